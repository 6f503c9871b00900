"""The peers. Each runs in a process of its own, and imports nothing from hullmarket."""
