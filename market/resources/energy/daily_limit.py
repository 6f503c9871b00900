"""A limit on the energy that a unit generates in a day."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.core as pyo

from market.base.arrays import Floats, Hourly, Ints, once_if_steady
from market.base.fields import Limits, Series
from market.plan import Plan
from market.reserve import Products
from market.resources.block import add_series
from market.resources.checks import exceeds
from market.resources.energy.carrier import EnergyCarrier, PricesAhead, add_carried_value, value_of
from market.resources.energy.earnings import Concave, Stage, earnings_before
from market.resources.energy.value import EnergyValue
from market.resources.offer import TOLERANCE
from market.resources.roles.admission import StatedLimits


class Running(NamedTuple):
    """What a unit can do in each period, with its statuses fixed and its ramps set aside."""

    curve_mw: Floats
    """This and the next are by period and point."""
    curve_cost: Floats
    top: Floats
    """The most output plus upward reserve."""
    reserve_limits: list[Hourly]
    """By reserve offer."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DailyLimited(EnergyCarrier):
    """A part of a day at the auction's end has the whole limit."""

    max_daily_mwh: Limits = inf
    """One number, or for each period that of its day."""
    day_hours: int = 24
    hours_into_day: int = 0
    """With `initial_daily_mwh`, how much of its day has passed before the auction."""
    initial_daily_mwh: float = 0.0
    target_daily_mwh: Series = 0.0
    """By hour. Each MWh by which the day's output passes the last of these by the last hour costs `target_price`."""
    target_price: float = 0.0

    def _freeze_daily_limit(self) -> None:
        if isinstance(self.max_daily_mwh, np.ndarray | list | tuple):
            object.__setattr__(self, "max_daily_mwh", once_if_steady(self.max_daily_mwh, self.hours))

    @property
    def is_energy_limited(self) -> bool:
        limit = self.max_daily_mwh
        return bool(limit.min() < inf if isinstance(limit, np.ndarray) else limit < inf)

    @property
    def daily_limits(self) -> Floats:
        """MWh by period. A day without a limit has one that it cannot reach."""
        limits = np.broadcast_to(self.max_daily_mwh, self.hours)
        if np.isfinite(limits).all():
            return limits
        return np.where(np.isfinite(limits), limits, self.initial_daily_mwh + self.capacity * self.day_hours)

    @property
    def has_plain_daily_limit(self) -> bool:
        """Whether it has a limit, and neither a target nor a value for the energy that it leaves."""
        return self.is_energy_limited and not self.target_price and self.closing_value is None

    @property
    def day(self) -> Ints:
        """Of each hour."""
        return (self.hours_into_day + np.arange(self.hours)) // self.day_hours

    def daily_sums(self, mw: Floats) -> Floats:
        """By hour, the sum over its day."""
        return np.asarray(np.bincount(self.day, mw)[self.day] + self.initial_daily_mwh * (self.day == 0), dtype=float)

    def so_far(self, mw: Floats) -> Floats:
        """By hour of the given ones, the sum over its day up to its end."""
        day, total = self.day[: len(mw)], np.cumsum(mw)
        return total - (total - mw)[np.searchsorted(day, day)] + self.initial_daily_mwh * (day == 0)

    def daily_data(self) -> dict[str, Any]:
        if not self.is_energy_limited:
            return {}
        hour = np.arange(self.hours)
        return {
            "daily_limit": self.daily_limits,
            "same_day": 1.0 * ((self.hours_into_day + hour) % self.day_hours > 0),
            "generated_before": self.initial_daily_mwh * (hour == 0),
            "daily_target": self.target_daily_mwh,
            "target_price": self.target_price,
        } | self.value_data()

    def hourly_cost(self, plan: Plan) -> Floats:
        cost = super().hourly_cost(plan)
        if self.target_price:
            cost[-1] += self.target_price * max(0.0, (self.so_far(plan.output) - self.target_daily_mwh)[-1])
        return cost

    def rescaled(self, period: float) -> Self:
        if not self.is_energy_limited:
            return self
        energies = {
            name: getattr(self, name) / period for name in ("max_daily_mwh", "initial_daily_mwh", "target_daily_mwh")
        }
        return replace(
            super().rescaled(period),
            **energies,
            day_hours=max(1, round(self.day_hours / period)),
            hours_into_day=round(self.hours_into_day / period),
        )

    def in_days_of(self, periods: int) -> Self:
        return replace(self, day_hours=periods) if self.is_energy_limited and self.day_hours > periods else self

    def after(self, plan: Plan, products: Products) -> Self:
        rest = super().after(plan, products)
        if not self.is_energy_limited:
            return rest
        into_day = (self.hours_into_day + len(plan.output)) % self.day_hours
        used = float(min(self.so_far(plan.output)[-1], self.daily_limits[len(plan.output) - 1])) if into_day else 0.0
        return replace(rest, hours_into_day=into_day, initial_daily_mwh=used)

    def open_fields(self) -> set[str]:
        return super().open_fields() | {"max_daily_mwh", *(() if self.is_energy_limited else ("day_hours",))}

    def stated_limits(self) -> StatedLimits:
        most, least = super().stated_limits()
        return StatedLimits(most | {"max_daily_mwh": self.max_daily_mwh}, least)

    @abstractmethod
    def running(self, plan: Plan, products: Products) -> Running: ...

    def energy_left(self, plan: Plan) -> Floats:
        return self.daily_limits[: len(plan.output)] - self.so_far(plan.output)

    def without_final_limits(self) -> Self:
        return replace(self, target_price=0.0)

    def values_ahead(self, plan: Plan, prices: PricesAhead, first: int) -> list[EnergyValue | None]:
        """What is left at the end of a day is worth nothing."""
        running, limits, left = self.running(plan, prices.products), self.daily_limits, self.energy_left(plan)
        span, ends_day = running.top - running.curve_mw[:, 0], np.diff(self.day, append=-1) != 0
        edge_prices = max(float(prices.energy.max()), 0.0), 0.0
        values: list[EnergyValue | None] = []
        for period in range(self.hours - 1, first - 1, -1):
            limit = float(limits[period])
            if ends_day[period]:
                earnings = Concave(np.array([0.0, limit]), np.zeros(2))
            earnings = earnings.within(0.0, limit)
            values.append(None if ends_day[period] else value_of(earnings, limit, left[period], edge_prices))
            mw, (up, down) = (
                running.curve_mw[period],
                self.reserve_earnings(prices, running.reserve_limits, span, period),
            )
            profit = Concave(mw, prices.energy[period] * mw - running.curve_cost[period])
            earnings = earnings_before(Stage(profit, -mw, up, down, running.top[period], mw[0], 0.0, limit), earnings)
        return values[::-1]

    def daily_breaches(self, plan: Plan) -> Iterator[str]:
        if self.is_energy_limited:
            yield from exceeds("daily energy limit", self.daily_sums(plan.output), self.max_daily_mwh, 10 * TOLERANCE)

    def daily_faults(self) -> Iterator[str]:
        limits = np.broadcast_to(self.max_daily_mwh, self.hours)
        if not limits.min() >= 0:
            yield f"max_daily_mwh is {limits.min():g}: it must be zero or more"
        if self.day_hours < 1:
            yield f"day_hours is {self.day_hours}: it must be at least 1"
        elif not (0 <= self.hours_into_day < self.day_hours and 0 <= self.initial_daily_mwh <= limits[0]):
            yield "hours_into_day and initial_daily_mwh must lie within day_hours and max_daily_mwh"
        elif ((limits[1:] != limits[:-1]) & (np.diff(self.day) == 0)).any() and limits.min() >= 0:
            yield "max_daily_mwh changes within a day"
        if not self.target_price >= 0 or (self.target_price and not self.is_energy_limited):
            yield "target_price must be zero or more, and needs max_daily_mwh"


def add_daily_limit(b: pyo.Block, value_steps: int = 0) -> None:
    """Call it once the block has its `output`. `DailyLimited.daily_data` values the parameters."""
    add_series(b, "daily_limit", "same_day", "generated_before", "daily_target", "target_price")
    b.generated = pyo.Var([-1, 0], bounds=(0, b.daily_limit))
    b.daily_energy = pyo.Constraint(expr=b.generated[0] == b.generated_before + b.same_day * b.generated[-1] + b.output)
    b.above = pyo.Var([0], bounds=(0, b.daily_limit))
    b.above_target = pyo.Constraint(expr=b.generated[0] - b.above[0] <= b.daily_target)
    carried = add_carried_value(b, b.daily_limit - b.generated[0], value_steps)
    b.closing_cost = pyo.Expression(expr=b.target_price * b.above[0] - carried)
