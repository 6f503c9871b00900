"""Day-ahead make-whole, reckoned again for what a unit did not do."""

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools, Floats
from market.plan import Plan, runs_of
from market.uplift.make_whole import Books, Netting


def profits_as_run(
    auction: Auction, unit: int, plan: Plan, revenue: Floats, ran: Bools, saved: float, netting: Netting
) -> tuple[float, float]:
    """The profit of today's account and of tomorrow's, without the time in which an outage kept the unit off.

    `ran` is by period and interval within it. A run's start counts once if any of the run took place, and its stop if
    its end did. `saved` is the dollars of starts and stops that real time made needless.
    """
    books, share = Books.of(auction.offers[unit], plan, revenue), np.where(plan.on, ran.mean(axis=1), 1.0)
    happened = np.ones(len(share))
    for first, end in runs_of(plan.on):
        happened[first:end], happened[end : end + 1] = ran[first:end].any(), ran[end - 1, -1]
    switching = books.switching * happened
    switching *= 1 - min(saved / switching.sum(), 1.0) if switching.any() else 1.0
    books = Books(revenue * share, books.running * share, switching)
    today, tomorrow = netting.accounts(auction, unit, plan, books)
    return today.profit(books.revenue), tomorrow.profit(books.revenue)
