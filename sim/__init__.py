"""Run studies and show their results."""
