"""One constraint, as a user states it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import inf, isfinite
from typing import Literal, Self

import numpy as np

from market.base.arrays import Floats, freeze
from market.base.fields import Floors, Limits
from market.base.options import suggestion

MOST_CONSTRAINTS = 2_000
WEIGHTS, MOST_PENALTY = (1e-3, 1e6), 1e9
"""The range of the heaviest weight, and the highest penalty, with which the solver's tolerances still hold."""
MW_PER_STATUS = 100.0
"""What a status counts as in the default penalty."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Constraint:
    """Its *activity* in a period is the weighted sum of MW and statuses. By day, it is that times hours, summed.

    Days count from the auction's first period, and have the bounds of their own first.
    """

    name: str
    output: Mapping[str, float] = field(default_factory=dict)
    """This and the next are weights by the resource's name."""
    on: Mapping[str, float] = field(default_factory=dict)
    least: Floors = -inf
    most: Limits = inf
    per: Literal["period", "day"] = "period"
    priced: bool = True
    """If not, clearing obeys it and pricing rules do not see it."""
    penalty: float | None = None
    """Dollars for each unit by which it is missed for an hour."""
    day_hours: int = 24
    toll: Floats | None = field(default=None, compare=False)
    """By period, a price on its activity that takes the place of its bounds."""

    def __post_init__(self) -> None:
        freeze(self, least=float, most=float)

    @property
    def heaviest(self) -> float:
        return max(map(abs, (*self.output.values(), *self.on.values())), default=0.0)

    def penalty_or(self, overload: float) -> float:
        """By default, a MW of its heaviest output costs as much as a MW of overload, and else a status as 100 MW do."""
        if self.penalty is not None:
            return self.penalty
        if heaviest := max(map(abs, self.output.values()), default=0.0):
            return overload / heaviest
        return overload * MW_PER_STATUS / (max(map(abs, self.on.values()), default=0.0) or 1.0)

    def lifted(self) -> Self:
        """The constraint without any effect, and with the same rows."""
        return replace(self, least=-inf, most=inf, toll=None if self.toll is None else 0 * self.toll)

    def rescaled(self, period: float) -> Self:
        """Return the constraint for an auction that counts a period of so many hours as one hour."""
        if self.per == "period":
            return self
        days = max(1, round(self.day_hours / period))
        return replace(self, least=self.least / period, most=self.most / period, day_hours=days)

    def in_days_of(self, periods: int) -> Self:
        return replace(self, day_hours=periods) if self.per == "day" else self

    def faults(self, periods: int, units: Collection[str], committed: Collection[str]) -> Iterator[str]:
        """`committed` are the names of the units that have a status."""
        if not (self.output or self.on):
            yield "it has no unit: give weights as output or on"
        for key, weights in (("output", self.output), ("on", self.on)):
            for unit, weight in weights.items():
                if unit not in units:
                    yield f"{key}: unit '{unit}' is unknown: {suggestion(unit, units)}"
                elif key == "on" and unit not in committed:
                    yield f"on: unit '{unit}' has no commitment: give it a weight as output"
                if not isfinite(weight):
                    yield f"{key}: the weight of unit '{unit}' must be a number"
        if 0 < self.heaviest < WEIGHTS[0] or WEIGHTS[1] < self.heaviest < inf:
            yield f"its heaviest weight is {self.heaviest:g}: rescale it to between {WEIGHTS[0]:g} and {WEIGHTS[1]:g}"
        if self.per not in ("period", "day"):
            yield f"per is '{self.per}': write 'period' or 'day'"
        if self.penalty is not None and not 0 < self.penalty <= MOST_PENALTY:
            yield f"penalty is {self.penalty:g}: it must be above zero, and at most {MOST_PENALTY:g}"
        if self.day_hours < 1:
            yield f"day_hours is {self.day_hours}: it must be at least 1"
        yield from self._bound_faults(periods)

    def _bound_faults(self, periods: int) -> Iterator[str]:
        for key, bound in (("least", self.least), ("most", self.most)):
            if bound.shape not in ((), (periods,)):
                yield f"{key} has {bound.size} values for {periods} hours"
                return
        least, most = np.broadcast_arrays(np.atleast_1d(self.least), self.most)
        if not ((least < inf) & (most > -inf)).all():
            yield "least and most must be numbers, or no limit"
        elif (least > most).any():
            at = int(np.argmax(least > most))
            yield f"least {least[at]:g} is above most {most[at]:g}" + (f" in period {at}" if len(least) > 1 else "")
