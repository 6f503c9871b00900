"""A thermal unit's data, and what follows from it without any model."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from math import ceil, inf
from typing import NamedTuple, Self

import numpy as np

from market.base.arrays import Bools, Floats, Ints, freeze, freeze_hourly, once_if_steady
from market.base.fields import Count, Flags, Hours, Limit, Limits, Points, Series
from market.base.periods import resampled
from market.plan import FREE, OFF, ON, Plan, runs_of
from market.reserve import Products, ReserveOffer
from market.resources.energy.daily_limit import DailyLimited
from market.resources.offer import TOLERANCE, State
from market.resources.roles.commitment import MinimumRun
from market.resources.roles.surroundings import BurnsFuel

LONG_AGO = 100_000
"""Hours in a status that no minimum time or tier reaches."""


class Tier(NamedTuple):
    """The cost of a start after at least `hours` off, or of a stop after at least `hours` on."""

    hours: Hours
    cost: Series
    """That of a start may be one for each period in which it can happen."""

    def cost_in(self, period: int) -> float:
        return float(self.cost[period]) if isinstance(self.cost, np.ndarray) else self.cost


def tier_cost(tiers: Sequence[Tier], hours: int, period: int = 0) -> float:
    return next((tier for tier in reversed(tiers) if tier.hours <= hours), tiers[0]).cost_in(period)


class WarmUpHour(NamedTuple):
    output: float
    cost: float


@dataclass(frozen=True)
class InitialState:
    """The unit in the hour before the auction."""

    on: bool = False
    hours: Hours = LONG_AGO
    """How long it has been on (warm-up included) or off. Until it is `rescaled`, that may be a fraction."""
    output: float | None = None
    """None if unknown: then no ramp or shut-down limit ties the first hour."""
    reserve: float = 0.0
    """Upward reserve held, which counts against the shut-down limit."""
    is_cleared: bool = False
    """Whether it comes from yesterday's schedule or a longer series, whose limits may differ from today's."""
    rested: Count | None = None
    """If it is on, for how many hours it was off before; None if unknown."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ThermalUnit(DailyLimited, BurnsFuel):
    """A unit that is off or in a run of on-hours: first its warm-up hours, then dispatchable ones.

    The start-up limit alone bounds the first dispatchable hour, the shut-down limit the last. Minimum up
    time counts dispatchable hours. The first tier also covers times shorter than its own.
    """

    curve_mw: Points
    """By hour and point, from minimum to maximum output. A point may repeat. Below zero, the unit draws power."""
    curve_cost: Points
    """$/h at those points, convex."""
    ramp_up: float = inf
    ramp_down: float = inf
    startup_limit: float = inf
    shutdown_limit: float = inf
    min_up: float = 1
    min_down: float = 1
    startup_costs: tuple[Tier, ...] = (Tier(1, 0.0),)
    shutdown_costs: tuple[Tier, ...] = (Tier(1, 0.0),)
    warmup: tuple[WarmUpHour, ...] = ()
    initial: InitialState = InitialState()
    fast_start: bool | None = None
    """None leaves it to the pricing rule's threshold on minimum up time."""
    notice_hours: Limit | None = None
    """How long before a start it must be told in real time. None is 0 for a fast-start unit, and else never."""
    must_run: Flags = False
    """This and the fields below take one value or one an hour, and hold an array."""
    self_committed: Flags = False
    unavailable: Flags = False
    held_off: Flags = False
    """Hours in which it may not run, though it is available for offline reserve."""
    keeps_status: Flags = False
    """Hours in which the unit may neither start nor stop."""
    output_cap: Limits = inf
    """A bound on dispatchable output that leaves the head room for reserve as it is."""
    overruled: Flags = False
    """Hours that no ramp ties to the hour before. If its first unavailable hour is one, the unit trips there."""
    shutdown_output: float = inf
    """A bound on output alone in a run's last hour; `shutdown_limit` bounds output and reserve together."""
    kind = "thermal"
    edges = ("overruled",)
    has_commitment = True

    def __post_init__(self) -> None:
        freeze(self, curve_mw=float, curve_cost=float)
        flags = dict.fromkeys(
            ("must_run", "self_committed", "unavailable", "held_off", "keeps_status", "overruled"), bool
        )
        freeze_hourly(self, self.hours, output_cap=float, **flags)
        self._freeze_daily_limit()
        if self.start_costs_vary:
            tiers = tuple(Tier(hours, once_if_steady(cost, self.hours)) for hours, cost in self.startup_costs)
            object.__setattr__(self, "startup_costs", tiers)

    @property
    def start_costs_vary(self) -> bool:
        return any(isinstance(tier.cost, np.ndarray | list | tuple) for tier in self.startup_costs)

    @cached_property
    def start_cost_table(self) -> Floats:
        """Dollars by period and tier, in a single row if they do not vary."""
        costs = [tier.cost for tier in self.startup_costs]
        return np.column_stack(np.broadcast_arrays(*costs)) if self.start_costs_vary else np.array([costs], float)

    def take(self, hours: Ints) -> Self:
        return self._with_start_costs(super().take(hours), lambda cost: cost[hours])

    def _with_start_costs(self, offer: Self, change: Callable[[Floats], Floats]) -> Self:
        """The other offer, with this one's start costs by period changed to fit its periods."""
        if not self.start_costs_vary:
            return offer
        tiers = (Tier(hours, change(cost) if np.ndim(cost) else cost) for hours, cost in self.startup_costs)
        return replace(offer, startup_costs=tuple(tiers))

    @property
    def hours(self) -> int:
        return len(self.curve_mw)

    @property
    def minimum(self) -> Floats:
        return self.curve_mw[:, 0]

    @property
    def maximum(self) -> Floats:
        return self.curve_mw[:, -1]

    @property
    def capacity(self) -> float:
        return float(self.maximum.max(initial=0.0))

    @cached_property
    def most_drawn(self) -> float:
        return 0.0 - float(self.minimum.min(initial=0.0))

    @property
    def size(self) -> float:
        return self.capacity + self.most_drawn

    @property
    def is_out(self) -> Bools:
        """The hours in which it is unavailable, or can neither generate nor draw."""
        return np.asarray(self.unavailable | ((self.maximum <= 0) & (self.minimum >= 0)))

    @property
    def most_output(self) -> Floats:
        return self.maximum * ~self.unavailable

    @property
    def shortest_run(self) -> int:
        """Whole hours from a start to the earliest stop, warm-up included."""
        return len(self.warmup) + max(1, ceil(self.min_up - 1e-9))

    @property
    def shortest_rest(self) -> int:
        return max(1, ceil(self.min_down - 1e-9))

    @cached_property
    def slopes(self) -> Floats:
        """$/MWh by hour and segment, never falling: rounding errors and empty segments are levelled."""
        width = np.diff(self.curve_mw)
        raw = np.divide(np.diff(self.curve_cost), width, out=np.full(width.shape, -inf), where=width > 1e-9)
        rising = np.maximum.accumulate(raw, axis=1)
        first = np.where(np.isfinite(rising), rising, inf).min(axis=1, initial=inf, keepdims=True)
        return np.where(np.isfinite(rising), rising, np.where(np.isfinite(first), first, 0.0))

    @cached_property
    def required_status(self) -> Ints:
        """The commitment that flags and initial state impose."""
        status = np.full(self.hours, FREE, dtype=np.int8)
        status[self.must_run | self.self_committed] = ON
        status[self.unavailable | self.held_off] = OFF
        status[: self.hours_held] = ON if self.initial.on else OFF
        return status

    @property
    def has_open_commitment(self) -> bool:
        return bool((self.required_status == FREE).any())

    @cached_property
    def ramp_up_binds(self) -> Bools:
        """The hours in which the ramp from the hour before could limit output."""
        before = inf if self.initial.output is None or not self.initial.on else self.initial.output
        return (self.maximum - np.append(before, self.minimum[:-1]) > self.ramp_up) & ~self.overruled

    @cached_property
    def ramp_down_binds(self) -> Bools:
        before = np.append(-inf if self.initial.output is None else self.initial.output, self.maximum[:-1])
        return (before - self.minimum > self.ramp_down) & ~self.overruled

    @cached_property
    def ramps(self) -> tuple[Floats, Floats]:
        """By hour, the most rise and fall from the hour before. No limit is the widest move that there can be."""
        initial = self.initial.output or 0.0
        widest = max(self.capacity, initial) + max(self.most_drawn, -initial)
        up, down = (np.where(self.overruled, widest, min(ramp, widest)) for ramp in (self.ramp_up, self.ramp_down))
        return up, down

    @cached_property
    def trips(self) -> Bools:
        """The hour, if any, in which an outage ends the initial run: free of charge, at any output and age."""
        if not self.overruled.any():
            return self.overruled
        first_out = self.unavailable & (np.cumsum(self.unavailable) == 1)
        is_dispatchable = self.initial.hours + np.arange(self.hours) > len(self.warmup)
        return first_out & self.overruled & is_dispatchable & self.initial.on

    @cached_property
    def stop_limits(self) -> tuple[Floats, Floats]:
        """By hour, if it is a run's last: the most output and reserve together, and the most output."""
        is_free = np.append(self.trips[1:], False)
        most_output = min(self.shutdown_limit, self.shutdown_output)
        together = np.where(most_output < self.minimum - TOLERANCE, most_output, self.shutdown_limit)  # it cannot stop
        return np.where(is_free, inf, together), np.where(is_free, inf, most_output)

    @property
    def ramps_bind(self) -> bool:
        return bool(self.ramp_up_binds.any() or self.ramp_down_binds.any())

    @property
    def hours_held(self) -> int:
        """For how many hours the unit must keep its initial status."""
        state = self.initial
        if not state.on:
            return max(0, ceil(self.shortest_rest - state.hours))
        too_high = state.output is not None and (
            state.output + state.reserve > self.shutdown_limit + TOLERANCE
            or state.output > self.shutdown_output + TOLERANCE
        )
        held = max(int(too_high), ceil(self.shortest_run - state.hours))
        return min(held, int(np.argmax(self.trips))) if self.trips.any() else held

    def switching_cost(self, hour: int, *, to_on: bool, after_hours: int) -> float:
        """Of a start or stop in this hour, given how long the status before it has lasted."""
        tiers = self.startup_costs if to_on else self.shutdown_costs
        return 0.0 if self.trips[hour] else tier_cost(tiers, after_hours, hour)

    def reserve_limit(self, offered: ReserveOffer, products: Products) -> Floats:
        """The most MW by hour that the unit's own limit and the response time allow."""
        product = products[offered.product]
        ramp = self.ramp_up if product.is_up else self.ramp_down
        in_time = inf if product.response_minutes is None else ramp * product.response_minutes / 60
        return np.minimum(np.full(self.hours, in_time), offered.limit)

    @cached_property
    def stands_by(self) -> bool:
        """Whether it offers any reserve while off."""
        return any(offered.is_offline for offered in self.reserves)

    def offline_limit(self, offered: ReserveOffer) -> Floats:
        """The most MW by hour while off, unless a stop within the auction is too recent."""
        is_ready = ~self.unavailable & (self.initial.on | (np.arange(self.hours) >= self.hours_held))
        return np.minimum(offered.offline_limit, np.maximum(self.maximum, 0.0)) * is_ready

    def no_load_cost(self) -> Floats:
        """By hour, the curve's first segment extended to zero output. A one-point curve is all energy."""
        flat = (self.maximum - self.minimum <= 1e-9) & (self.minimum > 0)
        first_slope = self.slopes[:, 0] if self.slopes.size else 0.0
        return np.where(flat, 0.0, np.maximum(0.0, self.curve_cost[:, 0] - first_slope * self.minimum))

    def repriced(self, *, energy: float = 1.0, no_load: float = 1.0, start_up: float = 1.0) -> Self:
        fixed = self.no_load_cost()[:, None]
        return replace(
            self,
            curve_cost=self.curve_cost * energy + fixed * (no_load - energy),
            startup_costs=tuple(Tier(hours, cost * start_up) for hours, cost in self.startup_costs),
            shutdown_costs=tuple(Tier(hours, cost * start_up) for hours, cost in self.shutdown_costs),
            warmup=tuple(WarmUpHour(output, cost * start_up) for output, cost in self.warmup),
        )

    def energy_prices(self) -> Floats:
        to_minimum = (self.curve_cost[:, 0] - self.no_load_cost()) / np.maximum(self.minimum, 1e-9)
        return np.column_stack([np.where(self.minimum > 0, to_minimum, 0.0), self.slopes])

    def state_after(self, plan: Plan, products: Products) -> State:
        on = bool(plan.on[-1])
        changes = np.flatnonzero(plan.on != on)
        carried = self.initial.hours if self.initial.on == on else 0
        hours = len(plan.on) - 1 - int(changes[-1]) if changes.size else len(plan.on) + carried
        reserve = sum(float(held[-1]) for name, held in plan.reserve.items() if products[name].is_up)
        rested = self._rest_before(plan.on, len(plan.on) - hours) if on else None
        return vars(InitialState(on, hours, float(plan.output[-1]), reserve, True, rested))

    def _rest_before(self, on: Bools, start: int) -> int | None:
        """The hours off before the run that begins in this hour, which is negative for the initial run."""
        if start < 0:
            return self.initial.rested
        if (earlier := np.flatnonzero(on[:start])).size:
            return start - int(earlier[-1]) - 1
        return start if self.initial.on else start + self.initial.hours

    def resampled(self, given: int, wanted: int) -> Self:
        """An average of convex curves over different MW need not be convex, so its slopes are levelled."""
        offer = self._with_start_costs(super().resampled(given, wanted), lambda cost: resampled(cost, given, wanted))
        if not given % wanted or not np.ptp(self.curve_mw, axis=0).any():
            return offer
        rise = np.cumsum(offer.slopes * np.diff(offer.curve_mw), axis=1)
        return replace(offer, curve_cost=offer.curve_cost[:, :1] + np.pad(rise, ((0, 0), (1, 0))))

    def rescaled(self, period: float) -> Self:
        def in_periods(tiers: tuple[Tier, ...]) -> tuple[Tier, ...]:
            return tuple(map(Tier._make, {ceil(hours / period - 1e-9): cost / period for hours, cost in tiers}.items()))

        return replace(
            super().rescaled(period),
            ramp_up=self.ramp_up * period,
            ramp_down=self.ramp_down * period,
            min_up=self.min_up / period,
            min_down=self.min_down / period,
            notice_hours=self.notice_hours and self.notice_hours / period,
            startup_costs=in_periods(self.startup_costs),
            shutdown_costs=in_periods(self.shutdown_costs),
            warmup=_rescaled_warm_up(self.warmup, period),
            initial=_in_whole_hours(self.rescaled_state(vars(self.initial), period)),
        )

    @staticmethod
    def rescaled_state(state: State, period: float) -> State:
        return {key: value / period if value and key in ("hours", "rested") else value for key, value in state.items()}

    @property
    def bound_to_run(self) -> Bools:
        return np.asarray(self.must_run | self.self_committed)

    @property
    def rest_left(self) -> float:
        return 0.0 if self.initial.on else max(self.min_down - self.initial.hours, 0.0)

    @property
    def is_initially_on(self) -> bool:
        return self.initial.on

    def initial_state(self) -> State:
        return asdict(replace(self.initial, is_cleared=True))

    def resumed(self, state: State) -> Self:
        """A must-run unit that tripped is excused until its minimum down time has passed."""
        offer = replace(self, initial=_in_whole_hours(state))
        return offer if offer.initial.on else offer._excused(offer.hours_held)

    def commitment(self, plan: Plan) -> Ints:
        """A unit that loses nothing by being on counts as on, so that it can set the price while idle."""
        if not self._is_free_to_commit:
            return super().commitment(plan)
        return np.where(self.required_status == OFF, OFF, ON).astype(np.int8)

    @cached_property
    def _is_free_to_commit(self) -> bool:
        jumps = self.ramps_bind and (self.startup_limit > self.ramp_up or self.shutdown_limit > self.ramp_down)
        lowest_limit = min(self.startup_limit, self.shutdown_limit, self.shutdown_output)
        stops_freely = self.shortest_run == self.shortest_rest == 1 and lowest_limit >= self.capacity
        is_hindered = (self.required_status == OFF).any() and not stops_freely
        return not (self.has_fixed_costs or jumps or is_hindered or self.stands_by or self.keeps_status.any())

    def is_fast_start(self, max_up_hours: float) -> bool:
        return self.min_up <= max_up_hours + 1e-9 if self.fast_start is None else self.fast_start

    def notice(self, hour: float, products: Products | None = None) -> float:
        """Unless it is stated, a slow unit that offers reserve while off has that reserve's response time."""
        if self.notice_hours is not None:
            return self.notice_hours
        offline = [products[r.product] for r in self.reserves if r.is_offline] if products else []
        return 0.0 if self.is_fast_start(hour) else min(((p.response_minutes or 60) / 60 for p in offline), default=inf)

    @property
    def start_cost(self) -> float:
        state, dearest = self.initial, max(tier.cost_in(0) for tier in self.startup_costs)
        start = dearest if state.on else tier_cost(self.startup_costs, state.hours)
        return start + sum(step.cost for step in self.warmup)

    @property
    def has_fixed_costs(self) -> bool:
        switching = self.start_costs_vary or any(tier.cost for tier in self.startup_costs + self.shutdown_costs)
        return bool(self.minimum.any() or self.curve_cost[:, 0].any() or switching or self.warmup)

    def trips_in(self, hours: int, was_on: bool) -> Bools:
        return np.append(self.trips[0] or (was_on and not self.initial.on), self.trips[1:hours])

    def held_to(self, on: Bools, allowed: Bools | None = None, may_change: Bools | None = None) -> Self:
        return replace(
            self,
            must_run=on,
            self_committed=self.self_committed & on,
            held_off=~on if allowed is None else ~on & (self.held_off | ~allowed),
            keeps_status=False if may_change is None else self.keeps_status | ~may_change,
        )

    def minimum_runs(self, plan: Plan) -> list[MinimumRun]:
        runs = []
        for first, end in runs_of(plan.on):
            began = -self.initial.hours if first == 0 and self.initial.on else first
            cost = tier_cost(self.startup_costs, self._rest_before(plan.on, began) or 0, first)
            periods = slice(first, min(end, max(0, began + self.shortest_run)))
            runs.append(MinimumRun(periods, self.shortest_run - len(self.warmup), cost))
        return runs

    def divisible(self, periods: Bools, added: Floats) -> Self:
        """A period in which it may draw power stays as it is."""
        is_free = (periods & (self.minimum >= 0))[:, None]
        mw, cost = (np.column_stack([points[:, 0], points]) for points in (self.curve_mw, self.curve_cost))
        from_zero = np.arange(mw.shape[1]) > 0
        spread = (cost - self.no_load_cost()[:, None] + added[:, None] * mw) * from_zero
        return replace(
            self.with_cleared_state(),
            curve_mw=np.where(is_free, mw * from_zero, mw),
            curve_cost=np.where(is_free, spread, cost),
        )

    def capped_at(self, output: Floats) -> Self:
        return replace(self, output_cap=np.minimum(self.output_cap, output))

    def with_cleared_state(self) -> Self:
        """It is not `resumed`, which would round its time to whole hours."""
        return replace(self, initial=replace(self.initial, is_cleared=True))

    def before_its_outages(self) -> Self:
        is_steady = not np.ptp([self.minimum, self.maximum, self.unavailable], axis=1).any()
        return self if is_steady else self.take(np.zeros(self.hours, dtype=int))

    def at_fuel_price(self, scale: float, other_per_mwh: float, other_per_start: float) -> Self:
        other, per_start = other_per_mwh * self.curve_mw, other_per_start
        return replace(
            self,
            curve_cost=other + scale * (self.curve_cost - other),
            startup_costs=tuple(Tier(h, per_start + scale * (cost - per_start)) for h, cost in self.startup_costs),
            warmup=tuple(step._replace(cost=scale * step.cost) for step in self.warmup),
        )

    def self_committed_hours(self) -> Bools:
        return self.self_committed

    def committing_itself(self, hours: Bools) -> Self:
        return replace(self, self_committed=hours)

    def unavailable_for(self, hours: int) -> Self:
        """A unit that is on trips at midnight, free of charge, and its minimum down time starts."""
        if hours <= 0:
            return self
        tripped = replace(self, initial=InitialState(hours=0, is_cleared=True)) if self.initial.on else self
        out = np.arange(self.hours) < hours
        return replace(tripped, unavailable=self.unavailable | out)._excused(max(hours, tripped.hours_held))

    def limited_to(self, available: Floats) -> Self:
        is_out = (available <= 0) | (available < self.minimum)
        top = np.where(is_out, inf, available)[:, None]
        lost = np.clip(self.curve_mw[:, 1:] - top, 0.0, np.diff(self.curve_mw))
        saved = np.column_stack([np.zeros(self.hours), np.cumsum(lost * self.slopes, axis=1)])
        return replace(
            self,
            curve_mw=np.minimum(self.curve_mw, top),
            curve_cost=self.curve_cost - saved,
            unavailable=self.unavailable | is_out,
            initial=replace(self.initial, is_cleared=True),
        )

    def _excused(self, hours: int) -> Self:
        """The offer with no duty to run in its first hours."""
        later = np.arange(self.hours) >= hours
        return replace(self, must_run=self.must_run & later, self_committed=self.self_committed & later)


def _in_whole_hours(state: State) -> InitialState:
    """Rounded down, so that no minimum time is cut short. A unit that is on has been so for an hour at least."""
    hours = max(int(state.get("hours", LONG_AGO) + 1e-6), int(state.get("on", False)))
    rested = state.get("rested") and int(state["rested"] + 1e-6)
    return InitialState(**{**state, "hours": hours, "rested": rested})


def _rescaled_warm_up(steps: tuple[WarmUpHour, ...], period: float) -> tuple[WarmUpHour, ...]:
    """Each period gets the output and cost that fall into it."""
    if not steps:
        return ()
    edges, totals = np.arange(ceil(len(steps) / period - 1e-9) + 1) * period, np.cumsum([(0, 0), *steps], axis=0)
    output, cost = (np.diff(np.interp(edges, np.arange(len(totals)), total)) / period for total in totals.T)
    return tuple(map(WarmUpHour, output.round(9).tolist(), cost.tolist()))
