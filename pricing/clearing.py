"""Clearing at least cost, which starts from the convex hull."""

from math import inf
from time import perf_counter

from market.auction import Auction
from market.audit import audit
from market.clearing.clear import clear
from market.clearing.options import ClearingOptions
from market.programs.dispatch_only import dispatch_only
from market.schedule import Schedule
from pricing.hull.hint import clearing_hint


def clear_auction(auction: Auction, options: ClearingOptions | None = None) -> Schedule:
    """An audited schedule with its bound. Without a time limit, the same auction gives the same schedule."""
    options, hint, began = options or ClearingOptions(), None, perf_counter()
    if options.clearing == "hull":
        if schedule := dispatch_only(auction, (options.time_limit or inf) / 2):
            audit(auction, schedule)
            return schedule
        hint = clearing_hint(auction, options)
    if options.time_limit:
        left = max(options.time_limit - (perf_counter() - began), 1e-9)
        options = options.model_copy(update={"time_limit": left})
    schedule = clear(auction, options, hint)
    audit(auction, schedule)
    return schedule
