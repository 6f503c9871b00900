"""Many chains of days: checking a study, running it on workers, and resuming it."""
