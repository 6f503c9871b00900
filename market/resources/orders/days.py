"""An order is accepted day by day."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Bools, Floats, Ints
from market.base.fields import Flags
from market.plan import OFF, ON
from market.resources.orders.steps import Sided
from market.resources.roles.acceptance import Acceptance


@dataclass(frozen=True, kw_only=True, eq=False)
class DayOrder(Sided, Acceptance):
    """Its `on` holds throughout each day on which any of it is accepted."""

    new_day: Flags = False
    """Periods that begin another day. Without any, the auction is one day. A study sets it at midnight."""

    edges = ("new_day",)

    @cached_property
    def firsts(self) -> Ints:
        """The first period of each day."""
        return np.flatnonzero(self.new_day | (np.arange(self.hours) == 0))

    @cached_property
    def day(self) -> Ints:
        """By period, the number of its day."""
        return np.searchsorted(self.firsts, np.arange(self.hours), "right") - 1

    @property
    def days(self) -> list[slice]:
        return [slice(first, end) for first, end in pairwise([*self.firsts.tolist(), self.hours])]

    def by_day(self, values: np.ndarray) -> Floats:
        """Sums over the first axis."""
        return np.add.reduceat(values, self.firsts, dtype=float)

    def on_days_with(self, flags: Bools) -> Bools:
        """Each flag, spread over its day."""
        return self.by_day(flags)[self.day] > 0

    def pinned_days(self, commitment: Ints) -> tuple[Bools, Bools]:
        """By day, whether it is pinned on, and whether it is pinned off."""
        return self.by_day(commitment == ON) > 0, self.by_day(commitment == OFF) > 0

    def in_days_of(self, periods: int) -> Self:
        return replace(self, new_day=self.new_day | (np.arange(self.hours) % periods == 0))


def add_status(b: pyo.Block, is_accepted: pyo.Var) -> None:
    """`on` follows the day's acceptance, and so need not be binary itself."""
    b.on = pyo.Var([0], bounds=(0, 1))
    b.on_if_accepted = pyo.Constraint(expr=b.on[0] == is_accepted)
