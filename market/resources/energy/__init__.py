"""Limited energy, and what it is worth where an auction is cut."""
