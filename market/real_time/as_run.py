"""The day as it was run: its binding intervals joined into one schedule, and audited as one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from market.auction import Auction
from market.audit import audit
from market.base.arrays import Floats, series_of
from market.base.periods import clock
from market.plan import Plan, Plans
from market.real_time.actuals import Forecaster
from market.real_time.window import Operation
from market.resources.energy.carrier import carries_energy
from market.resources.offer import Offer, State, rescaled_states
from market.schedule import Schedule, activity_of, build_schedule, limit_warnings
from market.uplift.make_whole import switching_costs


class SetBack(NamedTuple):
    """A mitigated unit's cost-based offer for the whole day, and the interval from which that holds."""

    interval: int
    offer: Offer


@dataclass(frozen=True, eq=False)
class AsRun:
    """It counts intervals, as `Auction.in_periods` does."""

    forecaster: Forecaster
    auction: Auction
    """With the actual demand, requirements and weather."""
    parts: Sequence[Sequence[Offer]]
    """By resource, the offers that it ran under, one after another. A trip or a mitigation ends one."""
    schedule: Schedule
    costs: Floats
    """By resource and interval."""
    warnings: tuple[str, ...]
    trips: Mapping[int, Sequence[int]] = field(default_factory=dict)
    """By resource, the intervals in which it tripped."""
    set_back: Mapping[int, SetBack] = field(default_factory=dict)
    final_offers: Sequence[Offer] = ()
    """Those in force at the day's end, but from its beginning and with the look-ahead."""

    @cached_property
    def switching_costs(self) -> Floats:
        """The part of `costs` that is for starts, warm-ups and stops."""
        return np.array(
            [_by_parts(switching_costs, own, plan) for own, plan in zip(self.parts, self.schedule.plans, strict=True)]
        )

    @property
    def states(self) -> dict[str, State]:
        """At midnight, in hours and MWh."""
        last = [own[-1] for own in self.parts]
        plans = (plan.during(slice(-offer.hours, None)) for offer, plan in zip(last, self.schedule.plans, strict=True))
        states = {o.name: o.state_after(plan, self.auction.products) for o, plan in zip(last, plans, strict=True)}
        return rescaled_states(last, states, 1 / self.auction.period_hours)

    def at_cost(self, references: Mapping[int, Offer]) -> "AsRun":
        """The same day, with these units' costs taken from their cost-based offers throughout."""
        costs, schedule = self.costs.copy(), self.schedule
        for unit, offer in references.items():
            costs[unit] = self.costs_under(unit, offer)
        plans, change = replace(schedule.plans, cost=costs.sum(axis=1)), float((costs - self.costs).sum())
        set_back = {**self.set_back, **{unit: SetBack(0, offer) for unit, offer in references.items()}}
        schedule = replace(schedule, plans=plans, cost=schedule.cost + change)
        return replace(self, costs=costs, schedule=schedule, set_back=set_back)

    def costs_under(self, unit: int, offer: Offer) -> Floats:
        """By interval, what the resource's day costs under another offer for it. A trip is free under any."""
        cost = offer.take(np.arange(self.auction.hours)).hourly_cost(self.schedule.plans[unit])
        cost[list(self.trips.get(unit, ()))] = 0.0
        return cost


class Logbook:
    def __init__(self, forecaster: Forecaster, offers: Sequence[Offer] = ()) -> None:
        """`offers` are those with which the day begins."""
        self._forecaster, self._offers = forecaster, offers or forecaster.day_ahead.offers
        self._blocks: list[tuple[Sequence[Offer], Operation]] = []
        self.set_back: dict[int, SetBack] = {}
        self.warnings: list[str] = []

    def add(self, offers: Sequence[Offer], run: Operation) -> None:
        """The offers begin with the intervals that were run under them."""
        self._blocks.append((offers, run))

    def as_run(self) -> AsRun:
        forecaster, run = self._forecaster, Operation.joined([run for _, run in self._blocks])
        intervals, products = np.arange(run.on.shape[1]), forecaster.day_ahead.products
        plans = run.plans(products)
        final = [self.set_back[unit].offer if unit in self.set_back else o for unit, o in enumerate(self._offers)]

        def in_hindsight(offers: Sequence[Offer]) -> Auction:
            return forecaster.auction(0, [_unvalued(offer.take(intervals)) for offer in offers], forecaster.hindsight())

        first_auction = in_hindsight(self._offers)
        auction = in_hindsight(final) if self.set_back else first_auction
        trips = {unit: self._trips(unit, plan) for unit, plan in enumerate(plans)}
        parts = [
            self._parts(unit, first, last, plans[unit], trips[unit])
            for unit, (first, last) in enumerate(zip(first_auction.offers, auction.offers, strict=True))
        ]
        costs = np.array([_by_parts(_cost, own, plan) for own, plan in zip(parts, plans, strict=True)])
        on = np.array([offer.status(run.on[unit], run.output[unit]) for unit, offer in enumerate(auction.offers)])
        plans = replace(plans, on=on, cost=costs.sum(axis=1))
        by_day = auction.with_constraints(
            own.lifted() if own.toll is None else replace(own, toll=None) for own in auction.constraints
        )
        missed = _cost_of_missed_days(by_day, auction, plans)
        auction = auction.with_constraints(own if own.toll is None else own.lifted() for own in auction.constraints)
        schedule = build_schedule(auction, plans, run.unserved, run.surplus, run.dc_flows)
        audit(auction, schedule, parts)
        schedule = replace(schedule, cost=schedule.cost + missed)
        warnings = (
            *dict.fromkeys(self.warnings),
            *schedule.slack_warnings(auction.period_hours),
            *limit_warnings(auction, schedule),
            *(w for w in limit_warnings(by_day, schedule, "since only its price acts") if w.startswith("constraint")),
            *self._why_unserved(schedule),
        )
        warnings = tuple(f"real time: {warning}" for warning in warnings)
        return AsRun(forecaster, auction, parts, schedule, costs, warnings, trips, self.set_back, final)

    def _trips(self, unit: int, plan: Plan) -> list[int]:
        was_on, first, tripped = np.append(self._offers[unit].is_initially_on, plan.on), 0, []
        for offers, run in self._blocks:
            tripped += (first + np.flatnonzero(offers[unit].trips_in(run.on.shape[1], was_on[first]))).tolist()
            first += run.on.shape[1]
        return tripped

    def _parts(self, unit: int, first: Offer, last: Offer, plan: Plan, trips: list[int]) -> list[Offer]:
        """From its whole day's offer as it began, and as it ended."""
        if unit not in self.set_back:
            return list(self._cut(unit, first, plan, trips, trips).values())
        change = self.set_back[unit].interval
        before, after = (self._cut(unit, offer, plan, trips, sorted({*trips, change})) for offer in (first, last))
        return [part if begins < change else after[begins] for begins, part in before.items()]

    def _cut(self, unit: int, whole: Offer, plan: Plan, trips: list[int], cuts: list[int]) -> dict[int, Offer]:
        """By first interval. Its limits are those that the blocks had, but its state runs on unless it trips."""
        if unit not in self._forecaster.renewables:
            blocks = [(offers[unit], run.on.shape[1]) for offers, run in self._blocks]
            series: dict[str, Any] = {
                name: _joined(own, [(getattr(offer, name), count) for offer, count in blocks])
                for name, own in series_of(whole).items()
            }
            whole = replace(whole, **series)
        parts, rest, done = {}, whole, 0
        for interval in cuts:
            if interval > done:
                parts[done] = rest.take(np.arange(interval - done))
                rest = rest.after(plan.during(slice(done, interval)), self._forecaster.day_ahead.products)
            rest, done = rest.unavailable_for(int(interval in trips)), interval
        return parts | {done: rest}

    def _why_unserved(self, schedule: Schedule) -> list[str]:
        """What had gone otherwise than forecast, in the interval with the most unserved energy."""
        if schedule.unserved.sum() < 1e-4:
            return []
        forecaster, worst = self._forecaster, int(np.argmax(schedule.unserved.sum(axis=0)))
        actual, forecast, limits = forecaster.hindsight(), forecaster.forecast, forecaster.limits(worst)
        load = (actual.demand[:, worst] - forecast.demand[:, worst]).sum()
        weather = (actual.maximum[:, worst] - forecast.maximum[:, worst]).sum()
        planned = np.array([offer.most_output[worst] for offer in forecaster.day_ahead.offers])
        left = np.minimum(planned, limits)
        idle = left[forecaster.day_ahead.has_commitment & ~schedule.plans.on[:, worst]].sum()
        when = clock(worst * forecaster.day_ahead.period_hours)
        return [
            f"unserved load peaks at {schedule.unserved[:, worst].sum():,.1f} MW in {when}, with load {load:+,.0f} MW "
            f"and renewables {weather:+,.0f} MW from their forecast, {(planned - left).sum():,.0f} MW lost to outages, "
            f"and {idle:,.0f} MW of available units off"
        ]


def _joined(whole: np.ndarray, blocks: Sequence[tuple[Any, int]]) -> np.ndarray:
    """The first so many values of each block. One of another shape was run under another offer, and is passed over."""
    joined, first = whole.copy(), 0
    for series, count in blocks:
        if np.ndim(series) and series.shape[1:] == whole.shape[1:]:
            joined[first : first + count] = series[:count]
        first += count
    return joined


def _cost_of_missed_days(bounded: Auction, tolled: Auction, plans: Plans) -> float:
    """What a constraint by day is missed by costs its day-ahead price, which is the penalty if it was missed there."""
    rows = bounded.constraint_rows
    tolls = np.array([0.0 if own.toll is None else abs(own.toll[0]) for own in tolled.constraints])
    return float(tolls[rows.constraint] @ np.add(*rows.misses(activity_of(bounded, plans))))


def _unvalued(offer: Offer) -> Offer:
    return offer.without_final_limits().closing_with(None) if carries_energy(offer) else offer


def _cost(offer: Offer, plan: Plan) -> Floats:
    return offer.hourly_cost(plan)


def _by_parts(cost_of: Callable[[Offer, Plan], Floats], parts: Sequence[Offer], plan: Plan) -> Floats:
    return np.concatenate(list(map(cost_of, parts, plan.parted([offer.hours for offer in parts]))))
