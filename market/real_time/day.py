"""A day in real time. Each hour the ISO commits, and each interval it dispatches a window, of which the first binds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.base.periods import HOUR, clock
from market.clearing.options import ClearingOptions
from market.grid.by_limit import NO_KEYS, limit_of
from market.real_time.actuals import Actuals, Forecaster
from market.real_time.as_run import AsRun, Logbook
from market.real_time.commitment import Commitments
from market.real_time.options import RealTimeOptions
from market.real_time.window import Operation, RollingBlock, Window
from market.reserve import ReserveProduct
from market.resources.offer import Offer
from market.schedule import Schedule
from market.solving.solver import InfeasibleError

TIE = 0.01
"""$/MWh by which energy that was kept for later is worth more than the dearest hour, so that a tie keeps it."""


class RealTimeDay:
    """From the day-ahead auction and schedule with their look-ahead. Once `windows` has run out, ask for `as_run`."""

    def __init__(
        self,
        auction: Auction,
        schedule: Schedule,
        actuals: Actuals,
        options: RealTimeOptions,
        clearing: ClearingOptions,
    ) -> None:
        per_period = auction.period_minutes // options.interval_minutes
        planned = replace(
            auction,
            offers=tuple(
                o.as_planned(plan, auction.products) for o, plan in zip(auction.offers, schedule.plans, strict=True)
            ),
            reserves=auction.reserves if per_period == 1 else tuple(map(_timed, auction.reserves)),
        )
        day = planned.in_periods(options.interval_minutes)
        plans = schedule.plans.during(np.arange(day.hours) // per_period)
        self._forecaster, self._intervals = Forecaster(day, actuals), actuals.demand.shape[1]
        on = plans.on & day.has_commitment[:, None]
        self._commitments = Commitments(
            self._forecaster, on, auction.period_minutes, options.commitment_hours, clearing
        )
        self._length = 1 + ceil(options.lookahead_minutes / options.interval_minutes)
        worth = _worth_of_energy(auction, schedule)
        self._offers = [
            offer.following(plan, price) for offer, plan, price in zip(day.offers, plans, worth, strict=True)
        ]
        """From the present interval on, as if no unforeseen limit held."""
        self._limits = np.full(len(day.offers), np.inf)
        self._binding = (
            NO_KEYS if schedule.marginal_prices is None else np.unique(limit_of(schedule.marginal_prices.limits.keys))
        )
        self._logbook = Logbook(self._forecaster)

    def windows(self) -> Iterator[Window]:
        now, step = 0, self._commitments.step
        while now < self._intervals:
            offers = self._as_limited(now)
            if now % step == 0:
                self._commitments.commit(now, offers, self._binding)
            end, priced = min(self._intervals, now - now % step + step), [NO_KEYS]
            window = self._first_window(now, end, offers)
            while True:
                priced.append(limit_of(window.marginal_prices.limits.keys))
                yield window
                now += 1
                if now == end or not np.array_equal(self._forecaster.limits(now), self._limits):
                    break
                window = self._dispatch(window.block, now)
            self._binding = np.unique(np.concatenate(priced))
            self._close(window.block)

    def as_run(self) -> AsRun:
        return self._logbook.as_run()

    def _as_limited(self, now: int) -> list[Offer]:
        """The offers under what has struck by now. A running unit that is left too little trips."""
        limits, commitments = self._forecaster.limits(now), self._commitments
        offers = list(self._offers)
        for unit in np.flatnonzero(np.isfinite(limits) | (limits != self._limits)).tolist():
            offer = offers[unit]
            if not np.isinf(limits[unit]):
                offer = offer.limited_to(np.full(offer.hours, limits[unit]))
            if offer.is_initially_on and not offer.most_output[0] and commitments.on[unit, now]:
                self._offers[unit], offer = self._offers[unit].unavailable_for(1), offer.unavailable_for(1)
                commitments.lose(now, unit, offer)
                self._logbook.warnings.append(f"unit '{offer.name}', {self._clock(now)}: it trips")
            elif offer.has_commitment and limits[unit] != self._limits[unit]:
                commitments.refit(now, unit, offer)
            offers[unit] = offer
        self._limits = limits
        return offers

    def _first_window(self, now: int, end: int, offers: Sequence[Offer]) -> Window:
        """Of a new block. If it has a solution, so has each later one."""
        on = self._commitments.on[:, now:]
        length = min(on.shape[1], end - now + self._length)
        heading = [offer.heading_for(own, length) for offer, own in zip(offers, on, strict=True)]
        try:
            return self._dispatch(self._block(now, heading, self._commitments.notice == 0), now)
        except InfeasibleError:
            reconciled = [self._reconciled(now, unit, offer) for unit, offer in enumerate(heading)]
            is_unchanged = np.array([new is old for new, old in zip(reconciled, heading, strict=True)])
            return self._dispatch(self._block(now, reconciled, (self._commitments.notice == 0) & is_unchanged), now)

    def _reconciled(self, now: int, unit: int, offer: Offer) -> Offer:
        on = self._commitments.on[unit, now : now + offer.hours]
        reconciled, concessions = offer.held_to(on).reconciled()
        self._logbook.warnings += [
            f"unit '{offer.name}', {self._clock(now + hour)}: {what}" for hour, what in concessions
        ]
        if not concessions:
            return offer
        if reconciled.is_initially_on != offer.is_initially_on:
            self._offers[unit] = self._offers[unit].unavailable_for(1)
        if (on & ~reconciled.bound_to_run).any():
            self._commitments.cancel(now, unit, self._offers[unit], on & ~reconciled.bound_to_run)
        return reconciled

    def _block(self, now: int, offers: Sequence[Offer], is_open: Bools) -> RollingBlock:
        on = self._commitments.on[:, now : now + offers[0].hours].copy()
        held = [
            offer.held_to(own & offer.bound_to_run, np.ones_like(own)) if free else offer.held_to(own)
            for offer, own, free in zip(offers, on, is_open, strict=True)
        ]
        return RollingBlock(self._forecaster, now, held, on, is_open, self._binding)

    def _dispatch(self, block: RollingBlock, now: int) -> Window:
        end = min(now + self._length, self._forecaster.day_ahead.hours)
        return block.dispatch(range(now - block.first, end - block.first), self._forecaster.outlook(now, end))

    def _close(self, block: RollingBlock) -> None:
        run, products = Operation.joined(block.runs), self._forecaster.day_ahead.products
        self._logbook.add(block.offers, run)
        if run.on.shape[1] < self._offers[0].hours:
            self._offers = [
                offer.after(plan, products) for offer, plan in zip(self._offers, run.plans(products), strict=True)
            ]

    def _clock(self, interval: int) -> str:
        return clock(interval * self._forecaster.day_ahead.period_hours)


def _timed(product: ReserveProduct) -> ReserveProduct:
    """Reserve that shares a day-ahead period's ramp has that whole period to respond, however short the interval."""
    return replace(product, response_minutes=HOUR) if product.shares_ramp else product


def _worth_of_energy(auction: Auction, schedule: Schedule) -> Floats:
    """By resource, the highest day-ahead marginal price at its bus, and well below that of unserved energy."""
    if schedule.marginal_prices is None:
        raise ValueError("real time needs a schedule as clearing returns it")
    highest = schedule.marginal_prices.energy.max(axis=1)[auction.offer_buses]
    return np.clip(highest, 0.0, auction.penalties.unserved / 4) + TIE
