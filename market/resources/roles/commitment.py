"""The role of a resource whose status the ISO decides.

Without `has_commitment` nothing here matters. With it, real time needs `held_to`. By default the resource then has no
start to pay for, is never fast-start, cannot commit itself, and cannot be added in real time.
"""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import NamedTuple, Self

import numpy as np

from market.base.arrays import Bools, Floats
from market.errors import InputError
from market.plan import Plan
from market.reserve import Products
from market.resources.core import Resource


class MinimumRun(NamedTuple):
    periods: slice
    """Those of it that lie in the auction."""
    length: int
    """All its periods after the warm-up."""
    start_cost: float


class Commitment(Resource):
    @property
    def has_open_commitment(self) -> bool:
        """Whether its offer leaves the ISO a status to decide."""
        return self.has_commitment

    @property
    def size(self) -> float:
        """The most MW that its commitment decides."""
        return self.capacity

    @property
    def bound_to_run(self) -> Bools:
        """The periods in which its flags leave it no choice."""
        return np.zeros(self.hours, dtype=bool)

    @property
    def is_initially_on(self) -> bool:
        return False

    @property
    def rest_left(self) -> float:
        """The hours of its minimum down time that are left before its first period."""
        return 0.0

    def self_committed_hours(self) -> Bools:
        """The periods in which the resource runs by its own choice, whose losses are not made whole."""
        return np.zeros(self.hours, dtype=bool)

    def committing_itself(self, hours: Bools) -> Self:
        """The offer bound to run in the given periods."""
        return self

    def held_to(self, on: Bools, allowed: Bools | None = None, may_change: Bools | None = None) -> Self:
        """The offer bound to be on in these periods, and off in the others but for those that are `allowed`."""
        return self

    def capped_at(self, output: Floats) -> Self:
        """The offer with at most these MW while on. Its room for reserve stays."""
        return self

    # Fast-start pricing

    def is_fast_start(self, max_up_hours: float) -> bool:
        return False

    @property
    def has_fixed_costs(self) -> bool:
        """Whether being on can lose it money at a price that covers its energy."""
        return False

    @property
    def start_cost(self) -> float:
        """The dollars of a start in its first period with its warm-up, or if it is on, of the dearest start."""
        return 0.0

    def no_load_cost(self) -> Floats:
        """By period, the $/h of being on that no output explains."""
        return np.zeros(self.hours)

    def minimum_runs(self, plan: Plan) -> list[MinimumRun]:
        """The beginning of each of the plan's runs, in which it could not have stopped."""
        return []

    def divisible(self, periods: Bools, added: Floats) -> Self:
        """The offer free down to zero in these periods, with so many $/MWh in place of its no-load cost."""
        return self

    def as_if_unstarted(self, owed: float, products: Products) -> Self:
        """A running unit's offer as one that may stay off, and that owes these dollars if it carries on."""
        return self

    # Real time

    def notice(self, hour: float, products: Products | None = None) -> float:
        """How long before a start it must be told. `hour` is the length of an hour in its periods."""
        return inf

    def followable(self, wanted: Bools, may_change: Bools, grain: int) -> Bools:
        """The commitment nearest to the wanted one that it can follow, with times in whole grains of periods."""
        return wanted

    def heading_for(self, on: Bools, hours: int) -> Self:
        """The offer for its first periods, in which it must stay able to follow this commitment in the later ones."""
        return self.take(np.arange(hours))

    def with_stop_ahead(self) -> Self:
        """The offer with the cost of a stop added if it is on in its last period."""
        return self

    def trips_in(self, hours: int, was_on: bool) -> Bools:
        """Those of its first periods in which it trips, given whether it was on in the period before them."""
        return np.zeros(hours, dtype=bool)

    def giving_way_to(self, plan: Plan, products: Products) -> Self:
        """The offer without the limits that this plan had to break, as after a trip."""
        return self.held_to(plan.on)

    @property
    def can_be_held(self) -> bool:
        """Whether any status that its block has can be fixed."""
        if self.has_commitment:
            return type(self).held_to is not Commitment.held_to
        has_own_status = self.is_convex or type(self).status is not Resource.status
        return has_own_status or not hasattr(replace(self, reserves=()).block({}, "tight").hour, "on")


def check_can_be_held(offers: Iterable[Commitment], needed_by: str) -> None:
    if kinds := sorted({offer.kind for offer in offers if not offer.can_be_held}):
        raise InputError(f"the kind '{kinds[0]}' has a status, so {needed_by} needs its has_commitment and held_to")
