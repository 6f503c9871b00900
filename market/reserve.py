"""Reserve products, and what a resource offers into them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np

from market.base.arrays import Floats, Hourly, freeze


@dataclass(frozen=True, eq=False)
class ReserveProduct:
    """Capacity held back in one direction.

    With a response time the product is *timed*: a unit supplies at most its ramp rate times that time.
    Without one it is *ramp-sharing*: output plus reserve obeys the ramp from the hour before.
    Its zone and eligibility are the set of resources that hold a `ReserveOffer` for it.
    """

    name: str
    requirement: Floats
    direction: Literal["up", "down"] = "up"
    response_minutes: float | None = None

    def __post_init__(self) -> None:
        freeze(self, requirement=float)

    @property
    def is_up(self) -> bool:
        return self.direction == "up"

    @property
    def shares_ramp(self) -> bool:
        return self.response_minutes is None

    def faults(self, hours: int) -> Iterator[str]:
        if self.requirement.shape != (hours,):
            yield f"requirement has {self.requirement.size} values for {hours} hours"
        elif not np.all(np.isfinite(self.requirement) & (self.requirement >= 0)):
            yield "requirement must be a number, zero or more, in every hour"
        if self.direction not in ("up", "down"):
            yield f"direction is '{self.direction}': write 'up' or 'down'"
        if self.response_minutes is None:
            if self.direction == "down":
                yield "response_minutes is missing: only upward reserve can share the ramp"
        elif not 0 < self.response_minutes < inf:
            yield f"response_minutes is {self.response_minutes}: it must be above zero"


Products = Mapping[str, ReserveProduct]


@dataclass(frozen=True, eq=False)
class ReserveOffer:
    """A resource's offer into one product, in $/MWh and MW."""

    product: str
    price: Hourly = 0.0
    limit: Hourly = inf

    def __post_init__(self) -> None:
        freeze(self, price=float, limit=float)

    def faults(self, hours: int) -> Iterator[str]:
        for name, values in (("price", self.price), ("limit", self.limit)):
            if np.shape(values) not in ((), (hours,)):
                yield f"reserve {name} for '{self.product}' has {np.size(values)} values for {hours} hours"
        if not np.isfinite(self.price).all():
            yield f"reserve price for '{self.product}' must be a number"
        if not np.all(np.asarray(self.limit) >= 0):
            yield f"reserve limit for '{self.product}' must be zero or more"
