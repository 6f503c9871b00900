"""An order of divisible steps. With a minimum or a fixed cost it is a scalable complex order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import ceil
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Bools, Floats, Ints, freeze_hourly, once_if_steady
from market.base.fields import Flags, Series
from market.plan import FREE, Plan, Plans
from market.reserve import Products
from market.resources.block import Block, add_series
from market.resources.checks import TOLERANCE, breaches, exceeds
from market.resources.groups import GroupedResponder, plans_without_reserve
from market.resources.offer import Formulation, Responder
from market.resources.orders.days import DayOrder, add_status
from market.resources.orders.steps import Stepped, add_steps, amount_faults
from market.resources.roles.acceptance import AcceptedPart, Rejection
from market.resources.roles.admission import StatedLimits


@dataclass(frozen=True, kw_only=True, eq=False)
class Order(Stepped, DayOrder):
    """A day with a minimum or a fixed cost has one switch for all its steps. On any other day they are open."""

    minimum: Series = 0.0
    """The least MW of a period, if the day is accepted."""
    fixed_cost: Series = 0.0
    """Dollars for each day that is accepted, of which each period bears its share."""
    day_periods: Series = 0.0
    """Over how many periods that is shared, where a day may be cut short. With 0, over those that the day has.

    It is one number unless the days differ in length.
    """

    must_accept: Flags = field(default=False, compare=False)
    barred: Flags = field(default=False, compare=False)
    keeps_switch: Flags = field(default=False, compare=False)
    """Periods of a day whose minimums may have been cut off."""

    kind = "order"
    has_compact_hull = True

    def __post_init__(self) -> None:
        super().__post_init__()
        flags = dict.fromkeys(("new_day", "must_accept", "barred", "keeps_switch"), bool)
        freeze_hourly(self, self.hours, minimum=float, fixed_cost=float, **flags)
        if np.ndim(self.day_periods):
            object.__setattr__(self, "day_periods", once_if_steady(self.day_periods, self.hours))

    @cached_property
    def is_convex(self) -> bool:  # type: ignore[override]
        return not (self.minimum.any() or self.fixed_cost.any() or self.keeps_switch.any())

    @property
    def has_commitment(self) -> bool:  # type: ignore[override]
        return not self.is_convex

    @property
    def size(self) -> float:
        return float(self.volume.max())

    @cached_property
    def has_switch(self) -> Bools:
        """By period."""
        return self.on_days_with((self.minimum > 0) | (self.fixed_cost > 0) | self.keeps_switch)

    @cached_property
    def bound_to_run(self) -> Bools:  # type: ignore[override]
        return self.on_days_with(self.must_accept) | (~self.has_switch & self.has_commitment)

    def no_load_cost(self) -> Floats:
        return np.asarray(self.fixed_cost / self._day_lengths)

    @property
    def _day_lengths(self) -> Floats:
        """By period, the number of periods that share its day's fixed cost."""
        return np.where(self.day_periods, self.day_periods, np.bincount(self.day)[self.day])

    @property
    def most_output(self) -> Floats:
        return super().most_output * ~self.barred

    def block(self, products: Products, formulation: Formulation) -> Block:
        if self.is_convex:
            return super().block(products, formulation)
        data = {"quantity": self.quantity.T, "price": self.price.T, "minimum": self.minimum}
        data |= {"share": self.no_load_cost(), "least": self.bound_to_run, "most": ~self.on_days_with(self.barred)}
        data["unused"] = np.where(self.quantity.T > 0, 0.0, np.inf)
        return Block(_period(self.quantity.shape[1], self.sign), data, shared={"accepted": self.firsts[self.day]})

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        return GroupedResponder.of(offers, lambda o: Stepped.responder if o.is_convex else _responder, products)

    def best_plan(self, energy_price: Floats, commitment: Ints) -> tuple[Bools, Floats, float]:
        """Status, output and cost. A minimum is made up from the steps that lose least."""
        mw = np.maximum(self.steps_in_the_money(energy_price).sum(axis=1), self.minimum)
        cost = self.sign * (self.best_steps(mw) * self.price).sum(axis=1) + self.no_load_cost()
        is_on, is_off = self.pinned_days(commitment)
        is_on, is_off = is_on | self.bound_to_run[self.firsts], is_off | (self.by_day(self.barred) > 0)
        on = (((self.by_day(self.sign * mw * energy_price - cost) > 0) | is_on) & ~is_off)[self.day]
        return on, self.sign * mw * on + 0.0, np.inf if (is_on & is_off).any() else float(cost @ on)

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        yield from super().audit(plan, products)
        if self.is_convex:
            return
        yield from breaches("accepted for part of a day", np.diff(plan.on, prepend=plan.on[0]) & ~self.new_day)
        yield from breaches("output of a rejected order", ~plan.on & (np.abs(plan.output) > TOLERANCE))
        yield from breaches("acceptance overruled", (plan.on & self.barred) | (~plan.on & self.must_accept))
        yield from exceeds("minimum", self.minimum * plan.on, self.sign * plan.output)

    def operating_cost(self, plan: Plan) -> Floats:
        energy = super().operating_cost(plan)
        return energy if self.is_convex else energy + self.no_load_cost() * plan.on

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        kept = self.keeps_switch | (self.fixed_cost > 0) if no_load == 0 else self.keeps_switch
        return replace(self, price=self.price * energy, fixed_cost=self.fixed_cost * no_load, keeps_switch=kept)

    def open_fields(self) -> set[str]:
        return super().open_fields() | {"quantity"}

    def stated_limits(self) -> StatedLimits:
        most, least = super().stated_limits()
        return StatedLimits(most | {f"quantity of step {at}": mw for at, mw in enumerate(self.quantity.T)}, least)

    def looser_than(self, truth: Self) -> Iterator[str]:
        if (self.has_switch != truth.has_switch).any():
            yield "the days that it is accepted for as a whole must be the true ones: waive a fixed cost with no_load=0"
        yield from super().looser_than(truth)

    def withholding(self, share: float) -> Self:
        """A seller holds back its dearest steps, and keeps its minimum."""
        if self.side == "buy":
            return self
        return replace(self, quantity=self.best_steps(np.maximum((1 - share) * self.volume, self.minimum)))

    def own_faults(self) -> Iterator[str]:
        faults = [*super().own_faults(), *amount_faults("minimum", self.minimum)]
        yield from (*faults, *amount_faults("fixed_cost", self.fixed_cost))
        if not faults and (is_beyond := self.minimum > self.volume + 1e-7).any():
            at = int(np.argmax(is_beyond))
            yield f"minimum is {self.minimum[at]:g} in period {at}, above the {self.volume[at]:g} MW of its steps"
        if not np.all(np.isfinite(self.day_periods) & (self.day_periods >= 0)):
            yield "day_periods must be a number, zero or more"
        elif np.ndim(self.day_periods) and (self.day_periods != self.day_periods[self.firsts[self.day]]).any():
            yield "day_periods changes within a day"

    # Time

    def rescaled(self, period: float) -> Self:
        return self if period == 1 or self.is_convex else replace(self, fixed_cost=self.fixed_cost / period)

    def resampled(self, given: int, wanted: int) -> Self:
        offer = super().resampled(given, wanted)
        return offer if offer is self else replace(offer, day_periods=offer.day_periods * given / wanted)

    def in_days_of(self, periods: int) -> Self:
        """A last day that is cut short counts up to the next midnight."""
        if self.is_convex:
            return self
        offer = super().in_days_of(periods)
        lengths = np.diff(offer.firsts, append=ceil(self.hours / periods) * periods)
        return replace(offer, day_periods=lengths[offer.day])

    def as_planned(self, plan: Plan, products: Products) -> Self:
        if self.is_convex:
            return self
        return replace(self, keeps_switch=self.has_switch, day_periods=self._day_lengths)

    def limited_to(self, available: Floats) -> Self:
        """An accepted order gives what it can, even below its minimum."""
        least, kept = np.minimum(self.minimum, available), self.keeps_switch | (self.minimum > 0)
        return replace(self, quantity=self.best_steps(available), minimum=least, keeps_switch=kept)

    # Acceptance

    def held_to(self, on: Bools, allowed: Bools | None = None, may_change: Bools | None = None) -> Self:
        if self.is_convex:
            return self
        is_open = on if allowed is None else on | allowed
        return replace(self, must_accept=on & self.has_switch, barred=self.barred | (~is_open & self.has_switch))

    def acceptances(self, plan: Plan) -> Ints:
        return plan.on[None].astype(np.int8)

    def accepted_parts(self, plan: Plan) -> list[AcceptedPart]:
        is_chosen = (plan.on & ~self.bound_to_run & self.has_switch)[self.firsts]
        cost = self.by_day(self.operating_cost(plan))
        return [
            AcceptedPart(0, self.days[day], plan.output * (self.day == day), float(cost[day]))
            for day in np.flatnonzero(is_chosen).tolist()
        ]

    def rejections(self, plan: Plan, energy_price: Floats) -> list[Rejection]:
        if self.is_convex:
            return []
        on, output, _ = self.best_plan(energy_price, np.full(self.hours, FREE))
        forgone = float((output * energy_price - self.operating_cost(Plan(on, output))) @ ~plan.on)
        return [Rejection(self.name, None, forgone)] if forgone > 0 else []

    def without_part(self, part: int, periods: slice) -> Self:
        barred = self.barred.copy()
        barred[periods] = True
        return replace(self, barred=barred)

    def as_accepted(self, plan: Plan, losing: Bools, epsilon: float) -> Self:
        held = self.held_to(self.must_accept, plan.on)
        return held.limited_to(np.where(losing, self.sign * plan.output + epsilon, np.inf))


def _responder(offers: Sequence[Any], products: Products) -> Responder:
    def respond(energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
        on, output, cost = zip(*map(Order.best_plan, offers, energy, commitment), strict=True)
        return plans_without_reserve(on, output, cost, products)

    return respond


@cache
def _period(steps: int, sign: float) -> pyo.Block:
    """Each step has its own row, which makes the relaxation the convex hull."""
    b = pyo.ConcreteModel()
    add_steps(b, steps, sign)
    add_series(b, "minimum", "share", "least", "most")
    add_series(b, "unused", index=range(steps))
    b.accepted = pyo.Var([0], [0], within=pyo.Binary, bounds=(b.least, b.most))
    accepted = b.accepted[0, 0]
    add_status(b, accepted)
    b.step_if_accepted = pyo.Constraint(
        range(steps), rule=lambda b, step: b.taken[step, 0] - b.quantity[step] * accepted <= b.unused[step]
    )
    b.least_output = pyo.Constraint(expr=b.minimum * accepted - sign * b.output <= 0)
    b.cost = pyo.Expression(expr=b.energy_cost + b.share * accepted)
    return b
