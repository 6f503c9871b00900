"""Clearing at least cost, which starts from the convex hull unless the auction is small."""

from math import inf
from time import perf_counter

from market.auction import Auction
from market.audit import audit
from market.base.arrays import Bools
from market.clearing.clear import clear
from market.clearing.options import ClearingOptions
from market.clearing.small import clear_small, is_small
from market.programs.dispatch_only import dispatch_only
from market.schedule import Schedule
from pricing.hull.hint import clearing_hint


def clear_auction(auction: Auction, options: ClearingOptions | None = None, start: Bools | None = None) -> Schedule:
    """An audited schedule with its bound. Without a time limit, the same auction gives the same schedule.

    `start` holds likely statuses by resource and period, which the search of a small auction tries first.
    """
    options, schedule, hint, began = options or ClearingOptions(), None, None, perf_counter()
    if options.clearing == "hull":
        schedule = dispatch_only(auction, (options.time_limit or inf) / 2)
        if not schedule and is_small(auction, options):
            schedule = clear_small(auction, _left_of(options, began), start)
        hint = None if schedule else clearing_hint(auction, _left_of(options, began))
    schedule = schedule or clear(auction, _left_of(options, began), hint)
    audit(auction, schedule)
    return schedule


def _left_of(options: ClearingOptions, began: float) -> ClearingOptions:
    if not options.time_limit:
        return options
    return options.model_copy(update={"time_limit": max(options.time_limit - (perf_counter() - began), 1e-9)})
