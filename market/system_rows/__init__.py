"""The priced rows that tie resources together."""
