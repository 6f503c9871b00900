"""What knows nothing of markets: arrays, checked settings, registries and threads."""
