"""Clearing a day again after a few of its offers have changed."""
