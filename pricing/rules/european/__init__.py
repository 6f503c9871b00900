"""The European rule, which rejects orders where others pay uplift."""
