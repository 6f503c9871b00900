"""What the convex hull tells clearing."""

from dataclasses import dataclass

from market.base.arrays import Floats, Ints, freeze
from market.prices import Prices


@dataclass(frozen=True, kw_only=True, eq=False)
class Hint:
    prices: Prices
    """Near the hull optimum. Clearing computes their dual value itself, so a poor hint costs only time."""
    statuses: Floats
    """By resource and hour, between 0 and 1: how far it is on."""
    watched: Ints
    """The keys of the limits that came into play."""

    def __post_init__(self) -> None:
        freeze(self, statuses=float, watched=int)
