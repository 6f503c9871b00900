"""Matrices and solvers. Nothing here knows what an auction is."""
