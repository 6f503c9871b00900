"""Wind, sun and water: any output between two series."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Floats, Ints, freeze, freeze_hourly
from market.base.fields import Series
from market.plan import Plan, Plans
from market.reserve import Products
from market.resources.block import Block, add_reserve, add_series, reserve_data
from market.resources.checks import exceeds, held_reserve, reserve_breaches
from market.resources.energy.daily_limit import DailyLimited, Running, add_daily_limit
from market.resources.groups import GroupedResponder
from market.resources.milp_response import MilpResponder
from market.resources.offer import Concession, Deliverable, Formulation, Responder
from market.resources.roles.admission import StatedLimits
from market.resources.roles.surroundings import WeatherDriven
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState


@dataclass(frozen=True, kw_only=True, eq=False)
class RenewableOffer(WeatherDriven, DailyLimited):
    """Must-take output has `minimum` equal to `maximum`. Reserve is limited by those series alone."""

    price: Series = 0.0
    """$/MWh. Like `minimum`, it takes one value or one an hour, and holds an array."""

    kind = "renewable"
    is_convex = True
    needs_state = False

    def __post_init__(self) -> None:
        freeze(self, maximum=float)
        freeze_hourly(self, self.hours, minimum=float, price=float)
        self._freeze_daily_limit()

    @property
    def hours(self) -> int:
        return len(self.maximum)

    @property
    def capacity(self) -> float:
        return float(self.maximum.max())

    def block(self, products: Products, formulation: Formulation) -> Block:
        upward = tuple(products[offered.product].is_up for offered in self.reserves)
        data = {"minimum": self.minimum, "maximum": self.maximum, "price": self.price}
        hour = _hour(upward, self.is_energy_limited, self.value_steps)
        return Block(hour, data | reserve_data(self.reserves) | self.daily_data())

    def running(self, plan: Plan, products: Products) -> Running:
        points = np.column_stack([self.minimum, self.maximum])
        return Running(points, points * self.price[:, None], self.maximum, [r.limit for r in self.reserves])

    @classmethod
    def responder(cls, offers: Sequence[Self], products: Products) -> Responder:
        return GroupedResponder.of(
            offers, lambda o: cls._hour_by_hour if o.responds_quickly(products) else MilpResponder, products
        )

    def responds_quickly(self, products: Products) -> bool:
        return not self.is_energy_limited or self.has_plain_daily_limit

    @classmethod
    def _hour_by_hour(cls, offers: Sequence[Self], products: Products) -> Responder:
        """The thermal program, on units that always run and have no ramp limit."""
        respond = ThermalOffer.responder([offer._as_thermal() for offer in offers], products)

        def without_commitment(energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
            plans = respond(energy, reserve, np.ones_like(commitment))
            return replace(plans, on=offers[0].status(plans.on, plans.output))

        return without_commitment

    def _as_thermal(self) -> ThermalOffer:
        points = np.column_stack([self.minimum, self.maximum])
        return ThermalOffer(
            name=self.name,
            curve_mw=points,
            curve_cost=points * self.price[:, None],
            reserves=self.reserves,
            must_run=True,
            initial=InitialState(on=True),
            max_daily_mwh=self.max_daily_mwh,
            day_hours=self.day_hours,
            hours_into_day=self.hours_into_day,
            initial_daily_mwh=self.initial_daily_mwh,
        )

    def audit(self, plan: Plan, products: Products) -> Iterator[str]:
        up, down = held_reserve(plan, products)
        yield from exceeds("minimum output", self.minimum + down, plan.output)
        yield from exceeds("maximum output", plan.output + up, self.maximum)
        yield from self.daily_breaches(plan)
        yield from reserve_breaches(plan, {offered.product: offered.limit for offered in self.reserves})

    def operating_cost(self, plan: Plan) -> Floats:
        return self.price * plan.output

    def curtailed(self, plan: Plan) -> Floats:
        """Of a day's unused output, only what its energy limit had left counts."""
        unused = np.maximum(self.maximum - plan.output, 0.0)
        left = np.maximum(self.max_daily_mwh - self.daily_sums(plan.output), 0.0)
        return unused * np.minimum(1.0, left / np.maximum(self.daily_sums(unused), 1e-9))

    def reconciled(self) -> tuple[Self, tuple[Concession, ...]]:
        needed = self.daily_sums(self.minimum)
        if not (is_over := needed > self.max_daily_mwh + 1e-9).any():
            return self, ()
        used = self.daily_sums(np.zeros(self.hours))
        lower = replace(
            self, minimum=self.minimum * np.minimum(1.0, (self.max_daily_mwh - used) / np.maximum(needed - used, 1e-9))
        )
        return lower, (
            Concession(int(np.argmax(is_over)), "its daily energy limit is below its minimum, which gives way"),
        )

    def limited_to(self, available: Floats) -> Self:
        """Output that must be taken falls with the maximum."""
        most = np.minimum(self.maximum, available)
        least = np.where(self.minimum == self.maximum, most, self.minimum)
        is_out = most < least
        return replace(self, maximum=np.where(is_out, 0.0, most), minimum=np.where(is_out, 0.0, least))

    def deliverable(self, plan: Plan, available: Floats) -> Deliverable:
        left = super().deliverable(plan, available)
        return left._replace(foot_room=left.output - self.minimum)

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        return replace(self, price=self.price * energy)

    def energy_prices(self) -> Floats:
        return self.price[:, None]

    def open_fields(self) -> set[str]:
        return super().open_fields() | {"minimum", "maximum"}

    def stated_limits(self) -> StatedLimits:
        most, least = super().stated_limits()
        return StatedLimits(most | {"maximum output": self.maximum}, least | {"minimum output": self.minimum})

    def withholding(self, share: float) -> Self:
        """Output that must be taken stays."""
        return replace(self, maximum=np.maximum((1 - share) * self.maximum, self.minimum))

    def supply_steps(self) -> tuple[Floats, Floats, Floats]:
        return self.minimum, (self.maximum - self.minimum)[:, None], self.price[:, None]

    def own_faults(self) -> Iterator[str]:
        yield from self.daily_faults()
        for name in ("minimum", "maximum", "price"):
            if not np.isfinite(getattr(self, name)).all():
                yield f"{name} is not a number in period {np.argmin(np.isfinite(getattr(self, name)))}"
        if (self.maximum < 0).any():
            yield f"maximum is below zero in period {np.argmax(self.maximum < 0)}"
        elif (self.minimum < 0).any():
            yield f"minimum is below zero in period {np.argmax(self.minimum < 0)}"
        elif (self.minimum > self.maximum).any():
            yield f"minimum is above maximum in period {np.argmax(self.minimum > self.maximum)}"


@cache
def _hour(upward: tuple[bool, ...], is_energy_limited: bool, value_steps: int) -> pyo.Block:
    b = pyo.ConcreteModel()
    add_series(b, "minimum", "maximum", "price")
    b.generation = pyo.Var([0], bounds=(b.minimum, b.maximum))
    reserve = add_reserve(b, upward)
    if any(upward):
        b.head_room = pyo.Constraint(expr=b.generation[0] + reserve.up <= b.maximum)
    if not all(upward):
        b.foot_room = pyo.Constraint(expr=b.generation[0] - reserve.down >= b.minimum)
    b.output = pyo.Expression(expr=b.generation[0])
    b.cost = pyo.Expression(expr=b.price * b.generation[0] + reserve.cost)
    if is_energy_limited:
        add_daily_limit(b, value_steps)
    return b
