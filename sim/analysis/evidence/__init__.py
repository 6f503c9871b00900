"""The tests that a difference must pass to be a finding."""
