"""What every kind has that buys or sells in divisible steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Floats, Ints, freeze
from market.base.fields import Points
from market.plan import Plan, Plans
from market.reserve import Products
from market.resources.block import Block, add_series
from market.resources.checks import exceeds, reserve_breaches
from market.resources.groups import plans_without_reserve
from market.resources.offer import Formulation, Offer, Responder

Side = Literal["sell", "buy"]
LARGEST = 1e12
"""Of a quantity, a price or a cost."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Sided(Offer):
    """A buyer's output is negative, and its cost is minus the value that it is served."""

    side: Side

    needs_state = False

    @property
    def sign(self) -> float:
        """Of its output."""
        return 1.0 if self.side == "sell" else -1.0

    def own_faults(self) -> Iterator[str]:
        if self.side not in ("sell", "buy"):
            yield f"side is '{self.side}': it must be sell or buy"
        if self.reserves:
            yield f"reserves: the kind '{self.kind}' cannot supply reserve"


@dataclass(frozen=True, kw_only=True, eq=False)
class Stepped(Sided):
    """`quantity` (MW) and `price` ($/MWh) are by period and step, in any order. Any part of a step may be taken."""

    quantity: Points
    price: Points

    most_entries = 20_000

    def __post_init__(self) -> None:
        freeze(self, quantity=float, price=float)

    @property
    def hours(self) -> int:
        return len(self.quantity)

    @property
    def is_convex(self) -> bool:
        return True

    @cached_property
    def volume(self) -> Floats:
        """The MW of all its steps, by period."""
        return np.asarray(self.quantity.sum(axis=1))

    @property
    def capacity(self) -> float:
        return float(self.volume.max()) if self.side == "sell" else 0.0

    @property
    def most_output(self) -> Floats:
        return self.volume * (self.side == "sell")

    @property
    def highest_bid(self) -> float:
        return float(self.price[self.quantity > 0].max(initial=-np.inf)) if self.side == "buy" else -np.inf

    def block(self, products: Products, formulation: Formulation) -> Block:
        return self.block_of_steps("taken")

    def block_of_steps(self, variable: str) -> Block:
        """Return the block in which the MW that are taken of each step have this name."""
        period = _period(self.quantity.shape[1], self.sign, variable)
        return Block(period, {"quantity": self.quantity.T, "price": self.price.T})

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        def respond(energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
            steps = [offer.steps_in_the_money(at) for offer, at in zip(offers, energy, strict=True)]
            output = np.array([o.sign * taken.sum(axis=1) for o, taken in zip(offers, steps, strict=True)])
            cost = [o.sign * np.vdot(taken, o.price) for o, taken in zip(offers, steps, strict=True)]
            return plans_without_reserve(output != 0, output, cost, products)

        return respond

    def steps_in_the_money(self, energy_price: Floats) -> Floats:
        """By period and step, the MW that gain at these prices."""
        return np.asarray(self.quantity * (self.sign * (energy_price[:, None] - self.price) > 0))

    def best_steps(self, mw: Floats) -> Floats:
        """By period and step, how so many MW are best sold or bought."""
        return np.asarray(np.minimum(np.maximum(mw[:, None] - self._ahead, 0.0), self.quantity))

    @cached_property
    def _ahead(self) -> Floats:
        """By period and step, the MW of the steps that are taken before it."""
        order, ahead = np.argsort(self.sign * self.price, axis=1, kind="stable"), np.empty(self.quantity.shape)
        periods = np.arange(self.hours)[:, None]
        ahead[periods, order] = np.cumsum(self.quantity[periods, order], axis=1) - self.quantity[periods, order]
        return ahead

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        yield from exceeds(f"side of '{self.side}'", -self.sign * plan.output, 0.0)
        yield from exceeds("quantity", self.sign * plan.output, self.volume)
        yield from reserve_breaches(plan, {})

    def operating_cost(self, plan: Plan) -> Floats:
        return np.asarray(self.sign * (self.best_steps(self.sign * plan.output) * self.price).sum(axis=1) + 0.0)

    def energy_prices(self) -> Floats:
        return self.price

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        return replace(self, price=self.price * energy)

    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        return -self.volume * (self.side == "buy"), self.quantity, self.price

    def limited_to(self, available: Floats) -> Self:
        """The steps that would be taken last go first."""
        return replace(self, quantity=self.best_steps(available))

    def resampled(self, given: int, wanted: int) -> Self:
        """A longer period has the steps of all its parts, since a mean of their prices is nobody's offer."""
        merged = super().resampled(given, wanted)
        if wanted <= given:
            return merged
        grain = int(np.gcd(given, wanted))
        quantity, price = (
            own.repeat(given // grain, axis=0).reshape(merged.hours, wanted // grain, -1)
            for own in (self.quantity, self.price)
        )
        if (price == price[:, :1]).all():
            return merged
        by_period = merged.hours, -1
        return replace(merged, quantity=quantity.reshape(by_period) * grain / wanted, price=price.reshape(by_period))

    def own_faults(self) -> Iterator[str]:
        yield from super().own_faults()
        if self.quantity.ndim != 2 or not self.quantity.shape[1]:
            yield "quantity must hold at least one step for each period"
        if self.quantity.shape != self.price.shape:
            yield "quantity and price must have the same shape"
        yield from amount_faults("quantity", self.quantity)
        if not (np.abs(self.price) <= LARGEST).all():
            yield f"price must be a number within {LARGEST:g} of zero in every period"


def amount_faults(name: str, values: Floats) -> Iterator[str]:
    if not ((values >= 0) & (values <= LARGEST)).all():
        yield f"{name} must be a number from 0 to {LARGEST:g} in every period"


def add_steps(b: pyo.Block, steps: int, sign: float, variable: str = "taken") -> None:
    """Declare the variable, `output` and `energy_cost`, with the parameters `quantity` and `price`."""
    add_series(b, "quantity", "price", index=range(steps))
    taken = pyo.Var(range(steps), [0], bounds=lambda b, step, _: (0, b.quantity[step]))
    b.add_component(variable, taken)
    b.output = pyo.Expression(expr=sign * sum(taken[step, 0] for step in range(steps)))
    b.energy_cost = pyo.Expression(expr=sign * sum(b.price[step] * taken[step, 0] for step in range(steps)))


@cache
def _period(steps: int, sign: float, variable: str) -> pyo.Block:
    b = pyo.ConcreteModel()
    add_steps(b, steps, sign, variable)
    b.cost = pyo.Expression(expr=b.energy_cost)
    return b
