"""Solve the hull for clearing's sake."""

from market.auction import Auction
from market.clearing.hint import Hint
from market.clearing.options import ClearingOptions
from pricing.hull.cg import ColumnGeneration


def clearing_hint(auction: Auction, options: ClearingOptions) -> Hint:
    seconds = options.time_limit / 2 if options.time_limit else None
    generation = ColumnGeneration(time_limit=seconds).begin(auction, is_exact=False)
    generation.run()
    best, master = generation.search.best, generation.master
    statuses = master.statuses(generation.solution) if generation.solution else best.plans.on.astype(float)
    return Hint(prices=best.prices, statuses=statuses, watched=master.system.watched)
