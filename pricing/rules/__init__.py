"""The pricing rules, one a file."""
