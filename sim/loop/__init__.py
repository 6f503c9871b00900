"""The day loop: one world of one scenario, a day at a time."""
