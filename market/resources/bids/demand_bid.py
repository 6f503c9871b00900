"""Price-responsive demand in divisible steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Floats, Ints, freeze
from market.base.fields import Points
from market.plan import Plan, Plans
from market.reserve import Products
from market.resources.block import Block, add_series
from market.resources.checks import exceeds, reserve_breaches
from market.resources.offer import Formulation, Offer, Responder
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
        no_reserve = np.zeros((len(served), len(products), len(served[0])))
        return Plans(np.array(on), 0.0 - np.array(served), no_reserve, 0.0 - np.array(value), tuple(products))


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandBid(Bid):
    """`quantity` (MW) and `price` ($/MWh) are by hour and step. Any part of a step may be served."""

    quantity: Points
    price: Points

    kind = "demand_bid"
    is_convex = True

    def block(self, products: Products, formulation: Formulation) -> Block:
        return Block(_hour(self.quantity.shape[1]), {"quantity": self.quantity.T, "price": self.price.T})

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        def respond(energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
            steps = [o.quantity * (o.price > at[:, None]) for o, at in zip(offers, energy, strict=True)]
            served = [taken.sum(axis=1) for taken in steps]
            value = [float((taken * o.price).sum()) for o, taken in zip(offers, steps, strict=True)]
            return cls.plans_of([mw > 0 for mw in served], served, value, products)

        return respond

    def limited_to(self, available: Floats) -> Self:
        """The steps of least value go first."""
        return replace(self, quantity=self._best_steps(available))

    def open_fields(self) -> set[str]:
        return super().open_fields() | {"quantity"}

    def stated_limits(self) -> StatedLimits:
        return StatedLimits({"quantity": self.quantity.sum(axis=1)}, {})

    def _best_steps(self, mw: Floats) -> Floats:
        """By hour and step, how so many MW are best served."""
        order = np.argsort(-self.price, axis=1)
        quantity = np.take_along_axis(self.quantity, order, axis=1)
        served = np.clip(mw[:, None] - (np.cumsum(quantity, axis=1) - quantity), 0.0, quantity)
        return np.take_along_axis(served, np.argsort(order, axis=1), axis=1)

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        yield from exceeds("sign of demand", plan.output, 0.0)
        yield from exceeds("quantity", -plan.output, self.quantity.sum(axis=1))
        yield from reserve_breaches(plan, {})

    def operating_cost(self, plan: Plan) -> Floats:
        return -(self._best_steps(-plan.output) * self.price).sum(axis=1)

    def own_faults(self) -> Iterator[str]:
        if self.quantity.ndim != 2 or not self.quantity.shape[1]:
            yield "quantity must hold at least one step for each hour"
        yield from super().own_faults()


@cache
def _hour(steps: int) -> pyo.Block:
    b = pyo.ConcreteModel()
    add_series(b, "quantity", "price", index=range(steps))
    b.served = pyo.Var(range(steps), [0], bounds=lambda b, step, _: (0, b.quantity[step]))
    b.output = pyo.Expression(expr=-sum(b.served[step, 0] for step in range(steps)))
    b.cost = pyo.Expression(expr=-sum(b.price[step] * b.served[step, 0] for step in range(steps)))
    return b
