"""What a real market offered and paid: the tables `offers` and `observed`, and operators' own files."""
