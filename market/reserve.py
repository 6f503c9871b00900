"""Reserve products, and what a resource offers into them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from math import inf
from typing import Literal, Self

import numpy as np
from scipy.sparse.csgraph import shortest_path

from market.base.arrays import Floats, Hourly, freeze
from market.base.fields import Limits
from market.base.options import suggestion
from market.shortage import Step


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
    steps: tuple[Step, ...] | None = None
    """Its own demand curve. None takes that of the penalties."""
    counts_toward: tuple[str, ...] = ()
    """The products whose requirements it also meets, with all that those count toward."""

    def __post_init__(self) -> None:
        freeze(self, requirement=float)

    @property
    def is_up(self) -> bool:
        return self.direction == "up"

    @property
    def shares_ramp(self) -> bool:
        return self.response_minutes is None

    def rescaled(self, period: float) -> Self:
        """Return the product for an auction that counts a period of so many hours as one hour."""
        return replace(self, response_minutes=self.response_minutes and self.response_minutes / period)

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


def counting(products: Products) -> Floats:
    """By requirement and product: 1 where the product counts toward it, as it does toward its own."""
    index = {name: at for at, name in enumerate(products)}
    direct = np.zeros((len(index), len(index)))
    for product in products.values():
        direct[[index[name] for name in product.counts_toward], index[product.name]] = 1.0
    return 1.0 * np.isfinite(shortest_path(direct, unweighted=True)) if direct.any() else np.eye(len(index))


def nesting_faults(products: Products) -> Iterator[str]:
    links = [(product, name) for product in products.values() for name in product.counts_toward]
    for product, name in links:
        if name not in products:
            remedy = suggestion(name, products)
            yield f"reserve product '{product.name}' counts toward '{name}', which is unknown: {remedy}"
        elif products[name].direction != product.direction:
            yield f"reserve product '{product.name}' counts toward '{name}', which has the other direction"
    try:
        TopologicalSorter({product.name: product.counts_toward for product in products.values()}).prepare()
    except CycleError as error:
        circle = " > ".join(f"'{name}'" for name in reversed(error.args[1]))
        yield f"reserve products count toward each other in a circle, {circle}: remove one link"


@dataclass(frozen=True, eq=False)
class ReserveOffer:
    """A resource's offer into one product, in $/MWh and MW."""

    product: str
    price: Hourly = 0.0
    limit: Hourly = inf
    offline_limit: Limits = 0.0
    """What a unit may hold while it is off, available and past its minimum down time."""

    def __post_init__(self) -> None:
        freeze(self, price=float, limit=float, offline_limit=float)

    @property
    def is_offline(self) -> bool:
        return bool(np.any(self.offline_limit))

    def faults(self, hours: int) -> Iterator[str]:
        for name, values in (("price", self.price), ("limit", self.limit), ("offline_limit", self.offline_limit)):
            if np.shape(values) not in ((), (hours,)):
                yield f"reserve {name} for '{self.product}' has {np.size(values)} values for {hours} hours"
        if not np.isfinite(self.price).all():
            yield f"reserve price for '{self.product}' must be a number"
        for name in ("limit", "offline_limit"):
            if not np.all(getattr(self, name) >= 0):
                yield f"reserve {name} for '{self.product}' must be zero or more"
