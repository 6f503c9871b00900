"""How the files that a market's operator publishes are found in a folder, and join a system."""
