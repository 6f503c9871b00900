"""What a kind can tell searches and checks about itself. Without any of it, results are the same but come slower."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from market.base.arrays import Bools, Floats
from market.reserve import Products
from market.resources.core import Resource
from market.resources.milp_response import MakeResponder


class States(NamedTuple):
    """What a unit can supply in each state that a period on may find it in. MW, with periods on the last axis.

    No period is in two states, and one that is in no other is steady. The tops bound output plus upward reserve.
    """

    least_output: Floats
    steady_top: Floats
    starting_tops: Floats
    """By periods since the start, from none on."""
    stopping_top: Floats | None
    """In the last period of a run; None if that may be a starting period too."""
    offline_reserve: Mapping[str, Floats]
    """By product: the most that it holds while off."""


class SearchHints(Resource):
    OF_THE_BLOCK: ClassVar = (
        "responds_quickly", "relaxed_responder", "is_nearly_convex", "memory", "states", "unhindered",
        "has_compact_hull", "has_run_graph",
    )  # fmt: skip
    """The hints that would be wrong for another block."""

    def responds_quickly(self, products: Products) -> bool:
        """Whether its best response needs no solver, so that a search can ask for it at every node."""
        return False

    def relaxed_responder(self, products: Products) -> MakeResponder | None:
        """What makes quicker responses, which earn at least as much as its best but may break its offer."""
        return None

    @property
    def is_nearly_convex(self) -> bool:
        """Whether it can mostly follow its relaxed block, whose only binary is an `on` that costs nothing.

        Its `relaxed_responder` must then answer from that block.
        """
        return False

    @property
    def memory(self) -> tuple[int, int] | None:
        """The periods off and on after which only its last one matters for what follows. None if more always may."""
        return None

    def terms(self) -> dict[str, Any]:
        """Its fields, less any detail that changes no schedule or cost. Offers with equal terms share a block."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def shares_limit_with_next(self) -> Bools | bool:
        """By period: whether a limit on a sum ties it to the next one, whatever its `memory`."""
        return False

    def states(self, products: Products) -> States | None:
        """For cuts that round its commitment. Without them, it counts as free to supply anything within its bounds."""
        return None

    def unhindered(self) -> Self | None:
        """If one is known: an offer that can do all that a relaxation of this one can, at no more cost."""
        return None

    @property
    def has_compact_hull(self) -> bool:
        """Whether its relaxed block is known to be its convex hull."""
        return self.is_convex

    @property
    def has_run_graph(self) -> bool:
        """Whether it is a `ThermalUnit` whose schedules are the paths through a graph of its runs and rests."""
        return False

    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        """Its place in a merit order that ignores links between periods, for a first guess at prices.

        Returns the least output by period, then the MW and $/MWh of the steps above it, by period and step.
        """
        return np.zeros(self.hours), np.zeros((self.hours, 0)), np.zeros((self.hours, 0))

    def highest_cost(self, periods: int) -> float:
        """The $/MWh of its dearest step, or of a run of so many periods at full output if that is more."""
        return float(self.energy_prices().max(initial=-np.inf))

    @property
    def dodges_its_ramp(self) -> bool:
        """Whether a free stop and restart would move it further than its ramp allows."""
        return False
