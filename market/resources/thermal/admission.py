"""Which of a thermal unit's terms an agent may state otherwise than they are, and the offers that strategies make."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, inf, isfinite
from typing import Self

import numpy as np

from market.base.arrays import Bools, Floats
from market.base.fields import Hours
from market.resources.checks import TOLERANCE
from market.resources.roles.admission import StatedLimits
from market.resources.thermal.unit import ThermalUnit, tier_cost

UPPER_LIMITS = ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "shutdown_output", "output_cap")
LOWER_LIMITS = ("min_up", "min_down", "self_committed")


class ThermalAdmission(ThermalUnit):
    """`must_run` and `keeps_status` are not open: they would hold a unit on, and leave it its claim to make-whole."""

    def open_fields(self) -> set[str]:
        prices = {"curve_cost", "startup_costs", "shutdown_costs"}
        others = {"curve_mw", "unavailable", "held_off", "fast_start", "notice_hours", "initial"}
        return super().open_fields() | {*UPPER_LIMITS, *LOWER_LIMITS} | prices | others

    def stated_limits(self) -> StatedLimits:
        most, least = super().stated_limits()
        most |= {name: getattr(self, name) for name in UPPER_LIMITS}
        least |= {name: getattr(self, name) for name in LOWER_LIMITS}
        most["maximum output"] = np.where(self.unavailable, -inf, self.maximum)
        least["minimum output"] = np.where(self.unavailable, inf, self.minimum)
        least["held_off"] = self.held_off | self.unavailable
        most["fast_start"] = 0.5 if self.fast_start is None else float(self.fast_start)
        least["notice_hours"] = self._stated_notice
        return StatedLimits(most, least)

    @property
    def _stated_notice(self) -> float:
        """Where none is given, it follows from limits that are compared in their own right."""
        if self.notice_hours is not None:
            return self.notice_hours
        return 0.0 if self.fast_start else 1e9

    def looser_than(self, truth: Self) -> Iterator[str]:
        if replace(self.initial, is_cleared=True) != replace(truth.initial, is_cleared=True):
            yield "its initial state must be the true one"
        if self.notice_hours is None and truth.notice_hours:
            yield "its notice_hours must be given, as the true one is"
        if (self.trips & ~truth.trips).any():
            yield f"it would trip in period {np.argmax(self.trips)}, where in truth it has to shut down"
        yield from super().looser_than(truth)

    def forced_payments(self, truth: Self) -> Iterator[str]:
        """Where it commits itself, a loss is its own already."""
        is_held = self._held_on & ~truth.committing_itself(self.self_committed)._held_on
        excess = self.curve_cost[:, 0] - truth._cost_at(self.curve_mw)[:, 0]
        if (is_forced := is_held & (excess > TOLERANCE)).any():
            yield f"its stated limits hold it on in period {np.argmax(is_forced)}, where it asks more than its cost"

    @property
    def _held_on(self) -> Bools:
        """The periods in which its initial run, or the minimum run after a duty to run, can keep it from stopping."""
        periods, duty = np.arange(self.hours), self.bound_to_run
        begins = duty & ~np.append(self.initial.on, duty[:-1])
        since = periods - np.maximum.accumulate(np.where(begins, periods, -inf))
        can_stop = min(self.shutdown_limit, self.shutdown_output) >= self.minimum.max()
        is_held = (periods < self._earliest_stop) | (since < (self.shortest_run if can_stop else inf))
        return np.asarray(duty | (is_held & ~self.unavailable))

    def priced_as(self, truth: Self) -> Self:
        if np.array_equal(self.curve_mw, truth.curve_mw):
            return truth
        cost = np.where(self.unavailable[:, None], self.curve_cost, truth._cost_at(self.curve_mw))
        return replace(truth, curve_mw=self.curve_mw, curve_cost=cost)

    def switching_prices(self, other: Self) -> Floats:
        """Only those count that can fall due within its periods."""
        tiers = (*self.startup_costs, *self.shutdown_costs, *other.startup_costs, *other.shutdown_costs)
        periods = range(self.hours if self.start_costs_vary or other.start_costs_vary else 1)
        times = sorted({tier.hours for tier in tiers})
        rests, runs = (self._lengths_before_a_change(times, on=on) for on in (False, True))
        starts = [tier_cost(self.startup_costs, hours, period) for hours in rests for period in periods]
        stops = [tier_cost(self.shutdown_costs, hours) for hours in runs]
        return np.array([*starts, *stops, sum(step.cost for step in self.warmup[: self.hours - self.initial.on])])

    def _lengths_before_a_change(self, times: list[Hours], *, on: bool) -> list[Hours]:
        """These times in a status, each brought within those that can end in its periods."""
        if self.initial.on != on:
            return [min(hours, self.hours - 1) for hours in times if self.hours > 1]
        shortest = 0 if self.hours > 2 else self.initial.hours  # a second spell ends with the third change
        return [min(max(hours, shortest), self.initial.hours + self.hours - 1) for hours in times]

    def with_adder(self, price: float) -> Self:
        return replace(self, curve_cost=self.curve_cost + price * self.curve_mw)

    def withholding(self, share: float) -> Self:
        """It keeps its minimum, and what it must still ramp down through. Withholding all, it is out once it can be."""
        floor = np.maximum(self.minimum, self._reach(-self.ramp_down))
        offer = self._within(self.minimum, np.clip((1 - share) * self.maximum, floor, self.maximum))
        if share < 1 or self.bound_to_run.any() or not isfinite(stop := self._earliest_stop):
            return offer
        return replace(offer, unavailable=self.unavailable | (np.arange(self.hours) >= stop))

    def less_flexible(self, min_share: float, min_up: float) -> Self:
        """Its minimum stays where it can still start, stop and ramp to it."""
        ceiling = min(self.startup_limit, self.shutdown_limit, self.shutdown_output)
        least = np.minimum(np.minimum(min_share * self.maximum, self.output_cap), self._reach(self.ramp_up))
        offer = self._within(np.maximum(np.minimum(least, ceiling), self.minimum), self.maximum)
        return replace(offer, min_up=min_up) if min_up > self.min_up else offer

    @property
    def _earliest_stop(self) -> float:
        """The first period in which it can be off."""
        if not self.initial.on:
            return 0
        last = min(self.shutdown_limit, self.shutdown_output)
        excess = (self.initial.output or 0.0) - last
        if last < self.minimum.max() or (excess > 0 and not self.ramp_down):
            return inf
        return max(self.hours_held, ceil(excess / self.ramp_down) if excess > 0 else 0)

    def _reach(self, ramp: float) -> Floats:
        """By period, the output that a running unit can have as it begins, which real time's first interval needs."""
        if not self.initial.on or self.initial.output is None or not isfinite(ramp):
            return np.full(self.hours, np.copysign(inf, ramp))
        return self.initial.output + ramp * np.arange(self.hours)

    def _within(self, least: Floats, most: Floats) -> Self:
        mw = np.clip(self.curve_mw, least[:, None], most[:, None])
        if np.array_equal(mw, self.curve_mw):
            return self
        return replace(self.with_cleared_state(), curve_mw=mw, curve_cost=self._cost_at(mw))

    def _cost_at(self, mw: Floats) -> Floats:
        """$/h by period and point."""
        filled = np.clip(mw[:, :, None] - self.curve_mw[:, None, :-1], 0.0, np.diff(self.curve_mw)[:, None])
        return np.asarray(self.curve_cost[:, :1] + (filled * self.slopes[:, None]).sum(axis=2))
