"""Own constraints: bounds on weighted sums of outputs and statuses."""
