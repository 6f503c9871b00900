"""The day as it was run: its binding intervals joined into one schedule, and audited as one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from market.auction import Auction
from market.audit import audit
from market.base.arrays import Floats, series_of
from market.base.periods import clock
from market.plan import Plan
from market.real_time.actuals import Forecaster
from market.real_time.window import Operation
from market.resources.offer import Offer, State, rescaled_states
from market.schedule import Schedule, build_schedule


@dataclass(frozen=True, eq=False)
class AsRun:
    """It counts intervals, as `Auction.in_periods` does."""

    forecaster: Forecaster
    auction: Auction
    """With the actual demand, requirements and weather."""
    parts: Sequence[Sequence[Offer]]
    """By resource, the offers that it ran under, one after another. A trip ends one."""
    schedule: Schedule
    costs: Floats
    """By resource and interval."""
    warnings: tuple[str, ...]

    @property
    def states(self) -> dict[str, State]:
        """At midnight, in hours and MWh."""
        last = [own[-1] for own in self.parts]
        plans = (plan.during(slice(-offer.hours, None)) for offer, plan in zip(last, self.schedule.plans, strict=True))
        states = {o.name: o.state_after(plan, self.auction.products) for o, plan in zip(last, plans, strict=True)}
        return rescaled_states(last, states, 1 / self.auction.period_hours)

    def costs_under(self, unit: int, offer: Offer) -> Floats:
        """By interval, what the resource's day costs under another offer for it. A trip is free under any."""
        cost = offer.take(np.arange(self.auction.hours)).hourly_cost(self.schedule.plans[unit])
        cost[np.cumsum([part.hours for part in self.parts[unit]])[:-1]] = 0.0
        return cost


class Logbook:
    def __init__(self, forecaster: Forecaster) -> None:
        self._forecaster = forecaster
        self._blocks: list[tuple[Sequence[Offer], Operation]] = []
        self.warnings: list[str] = []

    def add(self, offers: Sequence[Offer], run: Operation) -> None:
        """The offers begin with the intervals that were run under them."""
        self._blocks.append((offers, run))

    def as_run(self) -> AsRun:
        forecaster, run = self._forecaster, Operation.joined([run for _, run in self._blocks])
        intervals, products = np.arange(run.on.shape[1]), forecaster.day_ahead.products
        plans = run.plans(products)
        offered = [
            offer.take(intervals).following(plan, 0.0)
            for offer, plan in zip(forecaster.day_ahead.offers, plans, strict=True)
        ]
        auction = forecaster.auction(0, offered, forecaster.hindsight())
        renewables = set(forecaster.renewables.tolist())
        parts = [
            [offer] if unit in renewables else self._parts(unit, offer, plans[unit])
            for unit, offer in enumerate(auction.offers)
        ]
        costs = np.array([_costs(own, plan) for own, plan in zip(parts, plans, strict=True)])
        on = np.array([offer.status(run.on[unit], run.output[unit]) for unit, offer in enumerate(auction.offers)])
        plans = replace(plans, on=on, cost=costs.sum(axis=1))
        schedule = build_schedule(auction, plans, run.unserved, run.surplus, run.dc_flows)
        audit(auction, schedule, parts)
        warnings = (
            *dict.fromkeys(self.warnings),
            *schedule.slack_warnings(auction.period_hours),
            *self._why_unserved(schedule),
        )
        return AsRun(
            forecaster, auction, parts, schedule, costs, tuple(f"real time: {warning}" for warning in warnings)
        )

    def _parts(self, unit: int, whole: Offer, plan: Plan) -> list[Offer]:
        """Its limits are those that the blocks had, but its state runs on through the day unless it trips."""
        blocks = [(offers[unit], run.on.shape[1]) for offers, run in self._blocks]
        series: dict[str, Any] = {
            name: np.concatenate([getattr(offer, name)[:count] for offer, count in blocks]) for name in series_of(whole)
        }
        joined, was_on = replace(whole, **series), np.append(whole.is_initially_on, plan.on)
        tripped = np.concatenate(
            [
                offer.trips_in(count, was_on[first])
                for (offer, count), first in zip(blocks, _firsts(blocks), strict=True)
            ]
        )
        parts, rest, done = [], joined, 0
        for interval in np.flatnonzero(tripped).tolist():
            if interval > done:
                parts.append(rest.take(np.arange(interval - done)))
                rest = rest.after(plan.during(slice(done, interval)), self._forecaster.day_ahead.products)
            rest, done = rest.unavailable_for(1), interval
        return [*parts, rest]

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


def _firsts(blocks: Sequence[tuple[Offer, int]]) -> list[int]:
    return list(accumulate((count for _, count in blocks[:-1]), initial=0))


def _costs(parts: Sequence[Offer], plan: Plan) -> Floats:
    plans = plan.parted([offer.hours for offer in parts])
    return np.concatenate([offer.hourly_cost(own) for offer, own in zip(parts, plans, strict=True)])
