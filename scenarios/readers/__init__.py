"""Readers, a file or a folder for each format, and what they share."""
