"""Price-responsive demand in divisible steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from market.base.arrays import Floats, freeze
from market.base.fields import Points
from market.plan import Plan, Plans
from market.reserve import Products
from market.resources.block import Block
from market.resources.checks import exceeds, reserve_breaches
from market.resources.groups import plans_without_reserve
from market.resources.offer import Formulation, Offer, Responder
from market.resources.orders.steps import Stepped
from market.resources.roles.admission import StatedLimits


@dataclass(frozen=True, kw_only=True, eq=False)
class Bid(Offer):
    """Demand on top of the fixed load. Its output is negative, and its cost is minus the value served."""

    quantity: Floats
    price: Floats

    needs_state = False

    def __post_init__(self) -> None:
        freeze(self, quantity=float, price=float)

    @property
    def hours(self) -> int:
        return len(self.quantity)

    @property
    def capacity(self) -> float:
        return 0.0

    @property
    def highest_bid(self) -> float:
        return float(self.price[self.quantity > 0].max(initial=-np.inf))

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        return replace(self, price=self.price * energy)

    def energy_prices(self) -> Floats:
        return self.price.reshape(self.hours, -1)

    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        steps = self.quantity.reshape(self.hours, -1)
        return -steps.sum(axis=1), steps, self.energy_prices()

    def own_faults(self) -> Iterator[str]:
        if self.quantity.shape != self.price.shape:
            yield "quantity and price must have the same shape"
        if not np.all(np.isfinite(self.quantity) & (self.quantity >= 0)):
            yield "quantity must be a number, zero or more, in every hour"
        if not np.isfinite(self.price).all():
            yield "price must be a number in every hour"
        if self.reserves:
            yield "reserves: a demand bid cannot supply reserve"

    @staticmethod
    def plans_of(on: list[np.ndarray], served: list[Floats], value: list[float], products: Products) -> Plans:
        return plans_without_reserve(on, -np.array(served), -np.array(value), products)


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandBid(Bid):
    """`quantity` (MW) and `price` ($/MWh) are by hour and step. Any part of a step may be served."""

    quantity: Points
    price: Points

    kind = "demand_bid"
    is_convex = True

    @cached_property
    def _steps(self) -> Stepped:
        """The same steps as a buyer's at an exchange."""
        return Stepped(name=self.name, side="buy", quantity=self.quantity, price=self.price)

    def block(self, products: Products, formulation: Formulation) -> Block:
        return self._steps.block_of_steps("served")

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        return Stepped.responder([offer._steps for offer in offers], products)

    def limited_to(self, available: Floats) -> Self:
        """The steps of least value go first."""
        return replace(self, quantity=self._steps.best_steps(available))

    def open_fields(self) -> set[str]:
        return super().open_fields() | {"quantity"}

    def stated_limits(self) -> StatedLimits:
        return StatedLimits({"quantity": self.quantity.sum(axis=1)}, {})

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        yield from exceeds("sign of demand", plan.output, 0.0)
        yield from exceeds("quantity", -plan.output, self.quantity.sum(axis=1))
        yield from reserve_breaches(plan, {})

    def operating_cost(self, plan: Plan) -> Floats:
        return self._steps.operating_cost(plan)

    def own_faults(self) -> Iterator[str]:
        if self.quantity.ndim != 2 or not self.quantity.shape[1]:
            yield "quantity must hold at least one step for each hour"
        yield from super().own_faults()
