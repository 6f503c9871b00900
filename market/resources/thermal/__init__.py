"""Thermal units: the resources with commitment, ramps and start-up costs."""
