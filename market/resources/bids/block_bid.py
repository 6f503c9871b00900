"""Price-responsive demand in all-or-nothing blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Bools, Floats, Ints, freeze, freeze_hourly
from market.base.fields import Flags
from market.plan import OFF, ON, Plan, Plans
from market.reserve import Products
from market.resources.bids.demand_bid import Bid
from market.resources.block import Block, add_series, unless
from market.resources.checks import breaches, exceeds, reserve_breaches
from market.resources.offer import Formulation, Responder


@dataclass(frozen=True, kw_only=True, eq=False)
class BlockBid(Bid):
    """`quantity` (MW) and `price` ($/MWh) are by hour.

    Consecutive hours with a quantity form a block, which is served whole or not at all.
    """

    new_block: Flags = False
    """Hours that begin a block even if the hour before has a quantity. A study sets it at midnight."""

    must_serve: Flags = False
    """Hours whose block has been accepted already."""

    kind = "block_bid"
    edges = ("new_block",)
    has_commitment = True

    def __post_init__(self) -> None:
        freeze(self, quantity=float)
        freeze_hourly(self, self.hours, price=float, new_block=bool, must_serve=bool)

    @property
    def size(self) -> float:
        return float(self.quantity.max())

    @property
    def bound_to_run(self) -> Bools:
        return np.asarray(self.must_serve)

    @property
    def continues(self) -> Bools:
        """Hours in the same block as the hour before."""
        wanted = self.quantity > 0
        return wanted & np.append(False, wanted[:-1]) & ~self.new_block

    def block(self, products: Products, formulation: Formulation) -> Block:
        data = {"quantity": self.quantity, "price": self.price, "wanted": 1.0 * (self.quantity > 0)}
        data["accepted"] = data["wanted"] * self.must_serve
        return Block(_hour(), data | {"separate": unless(self.continues)})

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        def respond(energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
            on = [o._accepted(at, pins) for o, at, pins in zip(offers, energy, commitment, strict=True)]
            served = [o.quantity * taken for o, taken in zip(offers, on, strict=True)]
            value = [float(o.price @ mw) for o, mw in zip(offers, served, strict=True)]
            plans = cls.plans_of(on, served, value, products)
            misfit = (commitment == np.where(plans.on, OFF, ON)).any(axis=1)
            return replace(plans, cost=np.where(misfit, np.inf, plans.cost))

        return respond

    def _accepted(self, energy_price: Floats, commitment: Ints) -> Bools:
        block = np.cumsum(~self.continues)
        gains = np.bincount(block, self.quantity * (self.price - energy_price)) > 0
        pinned_on, pinned_off = (np.bincount(block, commitment == status) > 0 for status in (ON, OFF))
        accepted = np.bincount(block, self.must_serve) > 0
        return (((gains | pinned_on) & ~pinned_off) | accepted)[block] & (self.quantity > 0)

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        yield from exceeds("whole quantity", np.abs(plan.output + self.quantity * plan.on), 0.0)
        yield from breaches("block served in part", self.continues & (plan.on != np.roll(plan.on, 1)))
        yield from breaches("accepted block not served", self.must_serve & (self.quantity > 0) & ~plan.on)
        yield from reserve_breaches(plan, {})

    def operating_cost(self, plan: Plan) -> Floats:
        return self.price * plan.output

    def limited_to(self, available: Floats) -> Self:
        return replace(self, quantity=np.minimum(self.quantity, available))

    def held_to(self, on: Bools, allowed: Bools | None = None, may_change: Bools | None = None) -> Self:
        return replace(self, quantity=self.quantity * (on if allowed is None else on | allowed), must_serve=on)

    def in_days_of(self, periods: int) -> Self:
        return replace(self, new_block=self.new_block | (np.arange(self.hours) % periods == 0))

    def own_faults(self) -> Iterator[str]:
        if self.quantity.ndim != 1:
            yield "quantity must hold one value for each hour"
        yield from super().own_faults()


@cache
def _hour() -> pyo.Block:
    b = pyo.ConcreteModel()
    add_series(b, "quantity", "price", "wanted", "accepted", "separate")
    b.on = pyo.Var([-1, 0], within=pyo.Binary, bounds=(b.accepted, b.wanted))
    b.output = pyo.Expression(expr=-b.quantity * b.on[0])
    b.cost = pyo.Expression(expr=-b.price * b.quantity * b.on[0])
    b.no_late_start = pyo.Constraint(expr=b.on[0] - b.on[-1] <= b.separate)
    b.no_early_end = pyo.Constraint(expr=b.on[-1] - b.on[0] <= b.separate)
    return b
