"""Timings. `python -m benchmarks` runs them; docs/performance.md holds the results."""
