"""The built-in bidding strategies, one file each."""
