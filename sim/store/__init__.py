"""Results in SQLite. `schema` declares its tables and views, and the migrations lead older files there."""
