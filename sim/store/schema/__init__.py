"""The current format, declared once: the tables, the views of them, and the figures of a day."""
