"""Other schedules that clearing could have returned, since they too are within its gap.

Each try overrules one status of the cleared schedule, and searches the periods round it. The result is a sample: a
schedule that differs in other ways may be within the gap as well.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from market.auction import Auction
from market.base.arrays import Floats, Ints
from market.clearing.neighbourhood import Freed, StatusChoice, search_neighbourhood
from market.clearing.options import ClearingOptions
from market.clearing.regret import Regrets
from market.clearing.search import ClearingSearch
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import SolvedDispatch
from market.response import Fleet
from market.schedule import DUST, Schedule
from market.solving.deadline import OutOfTimeError


def alternatives(
    auction: Auction, schedule: Schedule, options: ClearingOptions, count: int, settled_hours: int
) -> list[Schedule]:
    """Up to `count`, as unlike each other in the settled hours as could be found. The caller audits them."""
    if not any(offer.has_open_commitment for offer in auction.offers):
        return []
    pool = _Pool(auction, schedule, options, settled_hours)
    with suppress(OutOfTimeError):  # the time limit holds for this search as it does for clearing
        _overrule(pool, schedule.hull_prices or pool.cleared.prices, count)
    return [
        replace(other, bound=min(schedule.bound, other.cost), hull_prices=schedule.hull_prices)
        for other in pool.most_unlike(count)
    ]


class _Pool(ClearingSearch):
    """A search that keeps every schedule within the gap, but only one of those in which like units swap places."""

    def __init__(self, auction: Auction, schedule: Schedule, options: ClearingOptions, settled_hours: int) -> None:
        super().__init__(auction, options, auction.network.monitored.excess(schedule.flows, -DUST).keys)
        self.bound, self.settled = schedule.bound, slice(settled_hours)
        self._ceiling = max(self.needed_cost, schedule.cost) + 1e-9 * max(abs(schedule.cost), 1.0)
        self._size = np.array([offer.size * offer.has_commitment for offer in auction.offers])
        self.cleared = self.model.dispatch(
            self.model.commitment_of(schedule.plans), self.model.acceptances_of(schedule.plans)
        )
        self.found = [self.cleared]

    @property
    def cutoff(self) -> float:
        return min(super().cutoff, self._ceiling)

    def offer(self, commitment: Ints, accepted: Ints | None = None) -> None:
        dispatch = self.model.dispatch(commitment, accepted)
        if dispatch.schedule.cost < self.cutoff:
            self.best = dispatch
            if not any(self._are_alike(dispatch, known) for known in self.found):
                self.found.append(dispatch)

    def most_unlike(self, count: int) -> list[Schedule]:
        """The cheapest if it beats the cleared one, then each time the furthest from those chosen."""
        apart = np.zeros((len(self.found),) * 2)
        for series in map(np.array, zip(*map(self._series, self.found), strict=True)):
            distance = np.abs(series[:, None] - series).sum(axis=2)
            apart += distance / (distance.max() or 1.0)
        chosen = sorted({0, int(np.argmin([known.schedule.cost for known in self.found]))})
        while len(chosen) <= count and (left := [at for at in range(len(self.found)) if at not in chosen]):
            chosen.append(max(left, key=lambda at: apart[at, chosen].min()))
        return [self.found[at].schedule for at in chosen[1:]]

    def _series(self, dispatch: SolvedDispatch) -> tuple[Floats, Floats]:
        """By settled hour, the MW committed and the mean marginal price."""
        on, prices = dispatch.schedule.plans.on[:, self.settled], dispatch.prices.energy[:, self.settled]
        return self._size @ on, prices.mean(axis=0)

    def _are_alike(self, one: SolvedDispatch, other: SolvedDispatch) -> bool:
        own, theirs = (np.hstack([dispatch.schedule.cost, *self._series(dispatch)]) for dispatch in (one, other))
        return np.allclose(own, theirs, rtol=1e-9, atol=1e-6)


def _overrule(pool: _Pool, prices: Prices, count: int) -> None:
    """Fill the pool. Statuses that seem cheap to change come first, and large units before small ones."""
    cleared, tuning, fleet = pool.cleared, pool.tuning, Fleet(pool.model.auction)
    on, regrets = cleared.schedule.plans.on, Regrets.at(fleet, prices)
    choice, periods = StatusChoice(pool, fleet, prices, regrets), range(on.shape[1])
    room = pool.cutoff - regrets.dual_value
    score = choice.varied(choice.reluctance(on, cleared.prices, periods[pool.settled]) + 0.1 * room)
    score[(on == regrets.on) & (regrets.regret > room)] = np.inf  # provably beyond the gap
    for _ in range(tuning.tries_per_alternative * count):
        if len(pool.found) > tuning.candidates_per_alternative * count or np.isinf(score).all():
            return
        unit, period = map(int, np.unravel_index(np.argmin(score), score.shape))
        window = Freed(cleared, periods[max(0, period - tuning.try_periods) : period + tuning.try_periods + 1])
        commitment = choice.freeing(window, tuning.try_statuses)
        commitment[unit] = FREE
        commitment[unit, period] = not on[unit, period]
        pool.best = None
        search_neighbourhood(pool, commitment, tuning.trial, tuning.try_breadth, window)
        is_near = np.abs(np.array(periods) - period) <= tuning.put_off_periods
        is_changed = (pool.best or cleared).schedule.plans.on != on
        score[(np.isclose(regrets.size, regrets.size[unit]) & is_near) | is_changed] *= tuning.put_off
        score[unit, period] = np.inf
