"""The methods in which each thermal unit sends a flow through a graph of its commitments."""
