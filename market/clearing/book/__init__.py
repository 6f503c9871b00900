"""Clearing of order books: many divisible steps, and few acceptances to decide."""
