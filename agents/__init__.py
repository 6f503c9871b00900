"""Who decides what: the ISO, the generator agents and their strategies."""
