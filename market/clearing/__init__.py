"""Find a schedule and certify its cost."""
