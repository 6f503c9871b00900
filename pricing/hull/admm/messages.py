"""All that a unit and the coordinator tell each other.

A vector holds a unit's own prices or quantities: energy at its bus by hour, then reserve by product and hour, then
minus its part of each own constraint's activity by hour.
"""

from typing import NamedTuple, Protocol

from market.base.arrays import Floats


class Position(NamedTuple):
    """Quantities that lie in the unit's convex hull, and their cost."""

    supply: Floats
    cost: float


class Peer(Protocol):
    def propose(self, centre: Floats, penalty: float) -> Floats:
        """The unit's copy of the prices: those that minimise its profit + penalty / 2 x distance squared."""

    def reconsider(self) -> list[Position]:
        """Generate a column or a cut at the last copy, and report positions that help to bound the cost."""

    def respond(self, prices: Floats) -> Position:
        """The exact best response."""
