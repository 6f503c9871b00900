"""What stored results say: comparison and export."""
