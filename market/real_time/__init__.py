"""The real-time market: hourly commitment, rolling dispatch, the day as it was run, and its money."""
