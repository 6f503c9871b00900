"""Results in short, for one screen of a terminal or one cell of a notebook."""
