"""Batteries, pumped storage and reservoirs."""
