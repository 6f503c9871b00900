"""The statuses of a day in real time: the day-ahead ones, and those that the ISO adds hour by hour."""

from collections.abc import Sequence
from contextlib import suppress
from math import gcd, isfinite

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Ints
from market.base.periods import HOUR
from market.clearing.milp import solve_milp
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.grid.by_limit import keys_of
from market.plan import FREE, runs_of
from market.real_time.actuals import Forecaster
from market.resources.offer import Offer
from market.solving.deadline import OutOfTimeError
from market.solving.solver import InfeasibleError

GRAIN_MINUTES = 15
"""Commitment is solved in periods of this length where the intervals allow, since ramps decide it."""
GAP = 1e-3
"""Its relative gap, unless the day-ahead market's is tighter."""
INTEGRAL = 1e-6


class Commitments:
    """Arrays are by resource and interval, over the day and its look-ahead. `offers` always begin at `now`."""

    def __init__(
        self, forecaster: Forecaster, on: Bools, day_ahead_minutes: int, hours: int, clearing: ClearingOptions
    ) -> None:
        day, interval = forecaster.day_ahead, forecaster.day_ahead.period_minutes
        grain = gcd(day_ahead_minutes, GRAIN_MINUTES)
        self._forecaster, self._grain = forecaster, grain // interval if grain % interval == 0 else 1
        self.step = max(HOUR, day_ahead_minutes) // interval
        """The intervals from one commitment to the next."""
        self._horizon = -(-hours * HOUR // interval // self.step) * self.step
        self._clearing = clearing.model_copy(update={"gap": min(GAP, clearing.gap)})
        self.notice = np.array([offer.notice(HOUR / interval) for offer in day.offers])
        self.on = on.copy()
        """As the ISO now intends it."""
        self._promised = on.copy()
        """What is not cancelled: the day-ahead commitment, and the starts that units have been told of."""

    def commit(self, now: int, offers: Sequence[Offer], limits: Ints) -> None:
        """`limits` are those that have bound of late."""
        if not np.isfinite(self.notice).any():
            return
        length = min(self._horizon, self.on.shape[1] - now)
        standing = self.on[:, now : now + length : self._grain]
        auction = self._auction(now, offers, length)
        try:
            chosen = _solve(auction, standing, self._clearing, limits)
        except InfeasibleError:
            chosen = _solve(auction.reconciled(), standing, self._clearing, limits)
        for unit in np.flatnonzero(np.isfinite(self.notice) & (chosen != standing).any(axis=1)).tolist():
            self._adopt(now, unit, offers[unit], np.repeat(chosen[unit], self._grain))
        self._notify(now)

    def lose(self, now: int, unit: int, offer: Offer) -> None:
        """The unit is off against the plan. The run that it was promised lapses, and it has to be added anew."""
        for plan in (self._promised[unit, now:], self.on[unit, now:]):
            plan[: runs_of(plan)[0][1] if plan[0] else 0] = False
        self.refit(now, unit, offer)

    def cancel(self, now: int, unit: int, offer: Offer, intervals: Bools) -> None:
        """The unit cannot be on in these intervals from now, whatever was promised."""
        for plan in (self._promised, self.on):
            plan[unit, now : now + len(intervals)] &= ~intervals
        kept = self.on[unit, now : now + len(intervals)].copy()
        self.refit(now, unit, offer)
        self.on[unit, now : now + len(intervals)] = kept

    def refit(self, now: int, unit: int, offer: Offer, wanted: Bools | None = None) -> None:
        wanted = (self.on[unit, now:] if wanted is None else wanted) | self._promised[unit, now:]
        self.on[unit, now:] = offer.followable(wanted, (now + np.arange(offer.hours)) % self._grain == 0, self._grain)

    def _auction(self, now: int, offers: Sequence[Offer], length: int) -> Auction:
        on, promised = self.on[:, now : now + length], self._promised[:, now : now + length]
        interval, bound = np.arange(length), []
        is_boundary = (
            (interval % self.step == 0) | np.diff(on, prepend=on[:, :1]) | np.diff(promised, prepend=promised[:, :1])
        )
        for unit, whole in enumerate(offers):
            offer = whole.take(interval)
            if isfinite(self.notice[unit]):
                is_running = np.logical_or.accumulate(promised[unit] | whole.is_initially_on)
                allowed = (interval >= self.notice[unit] - 1e-9) | is_running | on[unit]
                may_change = np.repeat(is_boundary[unit].reshape(-1, self._grain).any(axis=1), self._grain)
                offer = offer.held_to(promised[unit] & on[unit], allowed, may_change)
            elif offer.has_commitment:
                offer = whole.heading_for(self.on[unit, now:], length).held_to(on[unit])
            bound.append(offer)
        auction = self._forecaster.auction(now, bound, self._forecaster.outlook(now, now + length))
        return auction.in_periods(self._grain * auction.period_minutes)

    def _adopt(self, now: int, unit: int, offer: Offer, chosen: Bools) -> None:
        """A unit that is added up to the horizon's end stays on beyond it, until a later commitment says otherwise."""
        wanted = np.full(offer.hours, chosen[-1] and not self._promised[unit, now + len(chosen) - 1])
        wanted[: len(chosen)] = chosen
        self.refit(now, unit, offer, wanted)

    def _notify(self, now: int) -> None:
        """A start that the next commitment would be too late for becomes binding."""
        for unit in np.flatnonzero(np.isfinite(self.notice) & (self.notice > 0)).tolist():
            for first, _ in runs_of(self.on[unit, now:]):
                if 0 < first < self.notice[unit] + self.step - 1e-9:
                    self._promised[unit, now + first : now + first + self._grain] = True


def _solve(auction: Auction, standing: Bools, options: ClearingOptions, limits: Ints) -> Bools:
    """The standing plan stays unless another is cheaper by more than the gap. Mostly the relaxation decides."""
    search = ClearingSearch(auction, options, keys_of(limits[:, None], np.arange(auction.hours)).ravel())
    rows, free = search.model.rows, np.full(standing.shape, FREE)
    committed = auction.has_commitment[:, None]
    model = search.model.pinned(free)
    solution, _ = model.solve_lp()
    if (np.abs(rows.statuses(model.values(solution)) - standing) * committed).max() <= INTEGRAL:
        return standing
    search.raise_bound(solution.objective)
    with suppress(InfeasibleError):  # in these longer periods the standing plan may just miss a limit
        search.offer(np.where(committed, standing, FREE))
    if not search.finished:
        with suppress(OutOfTimeError):
            solve_milp(search, free)
    return np.where(committed, search.result().plans.on, standing)
