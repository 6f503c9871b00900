"""The market monitor's measures of market power, and its remedy."""
