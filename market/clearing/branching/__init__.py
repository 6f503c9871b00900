"""Branch, cut and price on one warm LP."""
