"""Results in SQLite. The migrations are the one definition of its tables and views."""
