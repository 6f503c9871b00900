"""PyPSA networks. PyPSA itself opens them, so that its defaults and line types are its own."""
