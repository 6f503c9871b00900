"""What knows nothing of markets: arrays, periods, checked settings, registries and threads."""
