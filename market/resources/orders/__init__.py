"""The orders of an exchange, which buy or sell, and virtual bids."""
