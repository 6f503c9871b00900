"""Who decides what: the ISO, the generator agents and their strategies."""

import market.moved  # noqa: F401
