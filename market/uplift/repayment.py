"""Day-ahead make-whole, reckoned again for what a unit did not do."""

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.plan import Plan, runs_of
from market.uplift.make_whole import Books, Netting


class Reckoning:
    """One resource's day-ahead books without the time in which an outage kept it off.

    `missed` and `on` are as run, by period and interval within it. A run's start counts once if any of the run took
    place, and its stop if its end did.
    """

    def __init__(self, auction: Auction, unit: int, plan: Plan, revenue: Floats, missed: Bools, on: Bools) -> None:
        self._auction, self._unit, self._plan, self._on = auction, unit, plan, on
        books, share = Books.of(auction.offers[unit], plan, revenue), 1 - missed.mean(axis=1)
        happened = np.ones(len(share))
        for first, end in runs_of(plan.on):
            happened[first:end], happened[end : end + 1] = not missed[first:end].all(), not missed[end - 1, -1]
        self._books = Books(revenue * share, books.running * share, books.switching * happened)
        self.missed_switching = float(books.switching @ (1 - happened))
        """The dollars of starts and stops that the outage has saved it."""

    def profits(self, netting: Netting, saved: float = 0.0) -> tuple[float, float]:
        """Return the dollars of profit in today's account and in tomorrow's.

        Real time has made `saved` dollars of starts and stops needless.
        """
        switching = self._books.switching
        needless = switching * self._is_bridged()
        needless = needless if needless.any() else switching  # as when an earlier start is a cheaper one
        books = self._books._replace(switching=switching - needless * min(saved / (needless.sum() or 1.0), 1.0))
        today, tomorrow = netting.accounts(self._auction, self._unit, self._plan, books)
        return today.profit(books.revenue), tomorrow.profit(books.revenue)

    def _is_bridged(self) -> Bools:
        """The periods of each stop after which the unit stayed on, to the end of the day or of its next run."""
        on, is_bridged = self._plan.on, np.zeros(len(self._plan.on), dtype=bool)
        for first, end in runs_of(~on):
            was_on = self._on[first - 1, -1] if first else self._auction.offers[self._unit].is_initially_on
            is_bridged[first : end + int(np.argmin(np.append(on[end:], False)))] = was_on and self._on[first:end].all()
        return is_bridged
