"""A day in real time. Each hour the ISO commits, and each interval it dispatches a window, of which the first binds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil
from operator import methodcaller

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.base.periods import HOUR, clock
from market.clearing.options import ClearingOptions
from market.grid.by_limit import NO_KEYS, limit_of
from market.prices import Prices
from market.real_time.actuals import Actuals, Forecaster
from market.real_time.as_run import AsRun, Logbook, SetBack
from market.real_time.commitment import Commitments
from market.real_time.options import RealTimeOptions
from market.real_time.reuse import LastOffers
from market.real_time.screening import Impact, OffersInForce, Payments, Screen
from market.real_time.window import Operation, RollingBlock, Window
from market.reserve import ReserveProduct
from market.resources.energy.carrier import PricesAhead, carries_energy
from market.resources.offer import Offer
from market.resources.roles.financial import Financial
from market.schedule import Schedule
from market.solving.solver import InfeasibleError

LIMIT_SHARE = 0.25
"""The share of the penalty for unserved energy at which a store's later limits give way."""
UNSERVED = 1e-4
"""MW."""


class RealTimeDay:
    """From the day-ahead auction and schedule with their look-ahead. Once `windows` has run out, ask for `as_run`."""

    def __init__(
        self,
        auction: Auction,
        schedule: Schedule,
        actuals: Actuals,
        options: RealTimeOptions,
        clearing: ClearingOptions,
        screen: Screen | None = None,
    ) -> None:
        if schedule.marginal_prices is None:
            raise ValueError("real time needs a schedule as clearing returns it")
        per_period = auction.period_minutes // options.interval_minutes
        day = _in_intervals(auction, schedule, options.interval_minutes)
        periods = np.arange(day.hours) // per_period
        self._planned, self._screen = schedule.plans.during(periods), screen
        self._forecaster, self._intervals = Forecaster(day, actuals), actuals.demand.shape[1]
        on = self._planned.on & day.has_commitment[:, None]
        self._commitments = Commitments(
            self._forecaster, on, auction.period_minutes, options.commitment_hours, clearing, self._planned
        )
        self._length = 1 + ceil(options.lookahead_minutes / options.interval_minutes)
        marginal = schedule.marginal_prices

        def valued(unit: int, offer: Offer) -> Offer:
            if not carries_energy(offer):
                return offer
            energy, reserve, _ = marginal.ahead_of(auction, unit)
            prices = PricesAhead(energy[periods], {name: p[periods] for name, p in reserve.items()}, day.products)
            return offer.rolling(self._planned[unit], prices, LIMIT_SHARE * auction.penalties.unserved)

        suspects = screen.references if screen else {}
        at_cost = tuple(suspects.get(unit, offer) for unit, offer in enumerate(auction.offers))
        at_cost = (
            _in_intervals(replace(auction, offers=at_cost), schedule, day.period_minutes).offers if suspects else ()
        )
        self._references = {unit: valued(unit, at_cost[unit]) for unit in suspects}
        self._in_force = OffersInForce([valued(*own) for own in enumerate(day.offers)], self._references)
        self._block_references: dict[int, Offer] = {}
        self._last = LastOffers()
        self._limits = np.full(len(day.offers), np.inf)
        self._binding = np.unique(limit_of(marginal.limits.keys))
        self._logbook = Logbook(self._forecaster, tuple(self._in_force.offers))

    def windows(self) -> Iterator[Window]:
        now, step = 0, self._commitments.step
        while now < self._intervals:
            end, priced = min(self._intervals, now - now % step + step), [NO_KEYS]
            window = self._open_block(now, end)
            while True:
                priced.append(limit_of(window.marginal_prices.limits.keys))
                yield window
                now += 1
                if now == end or not np.array_equal(self._forecaster.limits(now), self._limits):
                    break
                window = self._dispatch(window.block, now)
                if self._needs_units(now, window) or self._price_findings(now, window):
                    window.block.runs.pop()  # a new block takes this interval again
                    break
            self._binding = np.unique(np.concatenate(priced))
            self._close(window.block)

    def as_run(self) -> AsRun:
        return self._logbook.as_run()

    def screened(self, as_run: AsRun, uplift_of: Callable[[AsRun], Floats], marginal: Prices) -> AsRun:
        """The day after the impact test on its uplift, which only hindsight can make. Dispatch and prices stand."""
        if not (self._screen and self._references):
            return as_run
        auction, plans = as_run.auction, as_run.schedule.plans
        moved = np.abs(plans.output - self._planned.output[:, : auction.hours]).sum(axis=1)
        high, low = (
            Payments(marginal.energy[auction.offer_buses], uplift_of(day) / auction.period_hours, moved)
            for day in (as_run, as_run.at_cost(self._references))
        )
        found = self._screen.findings(Impact(list(self._references), high, low, auction.period_hours, None), 0.0)
        warnings = tuple(f"real time: unit '{auction.names[unit]}': {reason}" for unit, reason in found.items())
        settled = as_run.at_cost({unit: self._references[unit] for unit in found})
        return replace(settled, warnings=as_run.warnings + warnings)

    def _open_block(self, now: int, end: int) -> Window:
        """Its first window, once the ISO has committed and mitigated as that window calls for."""
        self._note_limits(now)
        if now % self._commitments.step == 0:
            self._commit(now)
        window = self._first_window(now, end)
        if self._needs_units(now, window) and self._commit(now, urgent=end - now + self._length):
            window = self._first_window(now, end)
        while self._set_back(now, self._price_findings(now, window)):
            window = self._first_window(now, end)
        return window

    def _commit(self, now: int, urgent: int = 0) -> bool:
        """Whether that changed a status or an offer."""
        commitments, suspects, is_mitigated = self._commitments, self._in_force.references, False
        proposal = commitments.propose(now, self._offers(), self._binding, urgent)
        while proposal and suspects and self._screen:
            with self._forecaster.releasing(suspects):
                at_cost = commitments.propose(now, self._offers(suspects), self._binding, urgent) or proposal
            high, low = (own.payments(self._planned.on[:, now:]) for own in (proposal, at_cost))
            impact = Impact(list(suspects), high, low, self._hours(proposal.grain), proposal.auction)
            if not self._set_back(now, self._screen.findings(impact, self._hours(now))):
                break
            is_mitigated = True
            proposal = commitments.propose(now, self._offers(), self._binding, urgent) if suspects else at_cost
        return commitments.adopt(now, self._offers(), proposal) or is_mitigated

    def _needs_units(self, now: int, window: Window) -> bool:
        is_short = window.run.unserved.sum(axis=0) > UNSERVED
        return bool(is_short.any()) and self._commitments.could_add(now, int(np.flatnonzero(is_short)[-1]) + 1)

    def _price_findings(self, now: int, window: Window) -> Mapping[int, str]:
        """The impact test on the interval's prices, for the suspects that are free to produce in it."""
        block, auction = window.block, window.block.model.auction
        units = [
            unit for unit in self._in_force.references if window.run.on[unit, 0] or not auction.has_commitment[unit]
        ]
        if not (units and self._screen):
            return {}
        stand_ins = {unit: window.from_now(unit, self._block_references[unit]) for unit in units}
        with self._forecaster.releasing(units):
            stand_ins = self._forecaster.in_weather(
                stand_ins, self._forecaster.outlook(now, now + len(window.intervals))
            )
        at_cost = replace(window, stand_ins=stand_ins).as_dispatched().prices
        nothing = np.zeros(len(block.offers))
        high, low = (
            Payments(p.energy[auction.offer_buses, :1], nothing, nothing) for p in (window.marginal_prices, at_cost)
        )
        return self._screen.findings(Impact(units, high, low, self._hours(1), lambda: window.auction), self._hours(now))

    def _set_back(self, now: int, findings: Mapping[int, str]) -> bool:
        """A mitigated offer stays at cost for the rest of the day."""
        for unit, reason in findings.items():
            self._in_force.set_back(unit)
            self._forecaster.release([unit], now)
            self._logbook.set_back[unit] = SetBack(now, self._references[unit])
            self._logbook.warnings.append(f"unit '{self._references[unit].name}', {self._clock(now)}: {reason}")
        return bool(findings)

    def _note_limits(self, now: int) -> None:
        """Take in what has struck by now. A running unit that is left too little trips."""
        before, self._limits, commitments = self._limits, self._forecaster.limits(now), self._commitments
        for unit in np.flatnonzero(np.isfinite(self._limits) | (self._limits != before)).tolist():
            offer = self._limited(unit, self._in_force.offers[unit])
            if offer.is_initially_on and not offer.most_output[0] and commitments.on[unit, now]:
                self._in_force.change(unit, _tripped)
                commitments.lose(now, unit, _tripped(offer))
                self._logbook.warnings.append(f"unit '{offer.name}', {self._clock(now)}: it trips")
            elif offer.has_commitment and self._limits[unit] != before[unit]:
                commitments.refit(now, unit, offer)

    def _limited(self, unit: int, offer: Offer) -> Offer:
        return offer if np.isinf(self._limits[unit]) else offer.limited_to(np.full(offer.hours, self._limits[unit]))

    def _offers(self, instead: Mapping[int, Offer] | None = None) -> list[Offer]:
        """Those in force, or these in their place, under the limits that have struck."""
        return [self._limited(unit, (instead or {}).get(unit, own)) for unit, own in enumerate(self._in_force.offers)]

    def _first_window(self, now: int, end: int) -> Window:
        """Of a new block. If it has a solution, so has each later one."""
        on = self._commitments.on[:, now:]
        length = min(on.shape[1], end - now + self._length)
        heading = [offer.heading_for(own, length) for offer, own in zip(self._offers(), on, strict=True)]
        try:
            window = self._dispatch(self._block(now, end, heading, self._commitments.notice == 0), now)
        except InfeasibleError:
            reconciled = [self._reconciled(now, unit, offer) for unit, offer in enumerate(heading)]
            is_open = (self._commitments.notice == 0) & [
                new is old for new, old in zip(reconciled, heading, strict=True)
            ]
            window = self._dispatch(self._block(now, end, reconciled, is_open), now)
        self._block_references = {
            unit: self._limited(unit, offer).heading_for(on[unit], length).held_to(on[unit, :length]).reconciled()[0]
            for unit, offer in self._in_force.references.items()
            if on[unit, :length].any() or not offer.has_commitment
        }
        return window

    def _reconciled(self, now: int, unit: int, offer: Offer) -> Offer:
        on = self._commitments.on[unit, now : now + offer.hours]
        reconciled, concessions = offer.held_to(on).reconciled()
        self._logbook.warnings += [
            f"unit '{offer.name}', {self._clock(now + hour)}: {what}" for hour, what in concessions
        ]
        if not concessions:
            return offer
        if reconciled.is_initially_on != offer.is_initially_on:
            self._in_force.change(unit, _tripped)
        if (on & ~reconciled.bound_to_run).any():
            self._commitments.cancel(now, unit, self._in_force.offers[unit], on & ~reconciled.bound_to_run)
        return reconciled

    def _block(self, now: int, end: int, offers: Sequence[Offer], is_open: Bools) -> RollingBlock:
        on = self._commitments.on[:, now : now + offers[0].hours].copy()
        held = [
            offer.held_to(own & offer.bound_to_run, np.ones_like(own)) if free else offer.held_to(own)
            for offer, own, free in zip(offers, on, is_open, strict=True)
        ]
        planned = self._planned.during(slice(now, now + on.shape[1]))
        return RollingBlock(self._forecaster, now, held, on, is_open, self._binding, planned, end - now, self._last)

    def _dispatch(self, block: RollingBlock, now: int) -> Window:
        end = min(now + self._length, self._forecaster.day_ahead.hours)
        return block.dispatch(range(now - block.first, end - block.first), self._forecaster.outlook(now, end))

    def _close(self, block: RollingBlock) -> None:
        run, products = Operation.joined(block.runs), self._forecaster.day_ahead.products
        self._logbook.add(block.offers, run)
        if room := self._commitments.room:
            room.note(block.first, run.output, run.on)
        if run.on.shape[1] < self._in_force.offers[0].hours:
            for unit, plan in enumerate(run.plans(products)):
                self._in_force.change(unit, methodcaller("after", plan, products))

    def _hours(self, interval: int) -> float:
        return interval * self._forecaster.day_ahead.period_hours

    def _clock(self, interval: int) -> str:
        return clock(self._hours(interval))


def _tripped(offer: Offer) -> Offer:
    return offer.unavailable_for(1)


def _in_intervals(auction: Auction, schedule: Schedule, minutes: int) -> Auction:
    """The day-ahead auction as real time takes it over. A constraint by day acts through its day-ahead price."""
    offers = (o.as_planned(plan, auction.products) for o, plan in zip(auction.offers, schedule.plans, strict=True))
    offers = (offer.undelivered() if isinstance(offer, Financial) else offer for offer in offers)
    parts, prices = auction.period_minutes // minutes, (schedule.marginal_prices or Prices.of(auction, 0.0)).constraint
    tolled = zip(auction.constraints, prices, strict=True)
    day = replace(
        auction,
        offers=tuple(offers),
        reserves=auction.reserves if parts == 1 else tuple(map(_timed, auction.reserves)),
        constraints=tuple(replace(own, toll=price) if own.per == "day" else own for own, price in tolled),
    ).in_periods(minutes)
    offers = (offer.in_groups_of(parts) if carries_energy(offer) else offer for offer in day.offers)
    return replace(day, offers=tuple(offers), is_sound=True)


def _timed(product: ReserveProduct) -> ReserveProduct:
    """Reserve that shares a day-ahead period's ramp has that whole period to respond, however short the interval."""
    return replace(product, response_minutes=HOUR) if product.shares_ramp else product
