"""A study to hold and step: as a Mesa model, and as a PettingZoo environment."""
