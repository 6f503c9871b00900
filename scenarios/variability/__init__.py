"""What differs between scenarios: draws, scales, and the auction that they leave each day."""
