"""Schedule in, prices out: the pricing rules and the methods that find convex hull prices."""

import market.moved  # noqa: F401
