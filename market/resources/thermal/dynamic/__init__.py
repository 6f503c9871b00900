"""The dynamic program that finds a thermal unit's best response."""
