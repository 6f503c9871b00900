"""A limit on the energy that a unit generates in a day."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Floats, Ints
from market.plan import Plan
from market.resources.block import add_series
from market.resources.checks import exceeds
from market.resources.offer import TOLERANCE, Offer


@dataclass(frozen=True, kw_only=True, eq=False)
class DailyLimited(Offer):
    """Days count from the auction's first hour. A part of a day at its end has the whole limit."""

    max_daily_mwh: float = inf
    day_hours: int = 24

    @property
    def is_energy_limited(self) -> bool:
        return self.max_daily_mwh < inf

    @property
    def day(self) -> Ints:
        """Of each hour."""
        return np.arange(self.hours) // self.day_hours

    def daily_sums(self, mw: Floats) -> Floats:
        """By hour, the sum over its day."""
        return np.asarray(np.bincount(self.day, mw)[self.day], dtype=float)

    def daily_data(self) -> dict[str, Any]:
        return {"daily_limit": self.max_daily_mwh, "same_day": 1.0 * (np.arange(self.hours) % self.day_hours > 0)}

    def daily_breaches(self, plan: Plan) -> Iterator[str]:
        if self.is_energy_limited:
            yield from exceeds("daily energy limit", self.daily_sums(plan.output), self.max_daily_mwh, 10 * TOLERANCE)

    def daily_faults(self) -> Iterator[str]:
        if not self.max_daily_mwh >= 0:
            yield f"max_daily_mwh is {self.max_daily_mwh:g}: it must be zero or more"
        if self.day_hours < 1:
            yield f"day_hours is {self.day_hours}: it must be at least 1"


def add_daily_limit(b: pyo.Block) -> None:
    """Call it once the block has its `output`. `DailyLimited.daily_data` values the parameters."""
    add_series(b, "daily_limit", "same_day")
    b.generated = pyo.Var([-1, 0], bounds=(0, b.daily_limit))
    b.daily_energy = pyo.Constraint(expr=b.generated[0] == b.same_day * b.generated[-1] + b.output)
