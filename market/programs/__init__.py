"""The linear programs over a whole auction."""
