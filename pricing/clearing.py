"""Clearing at least cost, which starts from the convex hull unless the auction is small or an order book."""

from dataclasses import replace
from math import inf

import numpy as np

from market.auction import Auction
from market.audit import audit
from market.base.arrays import Bools
from market.clearing.book.pool import Pool
from market.clearing.book.search import clear_book
from market.clearing.clear import clear
from market.clearing.options import ClearingOptions
from market.clearing.small import clear_small, is_small
from market.programs.commitment import UnitCommitment
from market.programs.dispatch_only import dispatch_only
from market.resources.roles.acceptance import Acceptance
from market.response import check_bids
from market.schedule import Schedule
from market.solving.deadline import Deadline
from market.solving.solver import InfeasibleError
from pricing.hull.hint import clearing_hint


def clear_auction(auction: Auction, options: ClearingOptions | None = None, start: Bools | None = None) -> Schedule:
    """An audited schedule with its bound. Without a time limit, the same auction gives the same schedule.

    `start` holds likely statuses by resource and period, which the search of a small auction tries first.
    """
    options, pool = options or ClearingOptions(), Pool.of(auction)
    merged = pool.auction if pool else auction
    if merged.is_order_book:
        schedule = clear_book(merged, options)
    else:
        options, stake = _against_supply(merged, options)
        schedule = _commit(merged, options, None if pool else start)
        schedule = replace(schedule, stake=stake) if stake else schedule
    schedule = pool.spread(schedule) if pool else schedule
    audit(auction, schedule)
    return schedule


def _against_supply(auction: Auction, options: ClearingOptions) -> tuple[ClearingOptions, float | None]:
    """Where orders buy from units, the gap is a share of the cost without their value. Returns that stake too."""
    buys = np.array([isinstance(offer, Acceptance) and offer.only_buys for offer in auction.offers])
    if not buys.any():
        return options, None
    check_bids(auction)
    model = UnitCommitment(auction)
    try:
        solution = (relaxed := model.relaxed()).solve_lp()[0]
    except InfeasibleError:
        return options, None  # clearing names the cause
    of_bids = (model.rows.cost * relaxed.values(solution))[buys[model.rows.owner]].sum()
    stake, whole = max(abs(solution.objective - of_bids), 1.0), abs(solution.objective)
    return (options.scaled(stake / whole), stake) if stake < whole else (options, None)


def _commit(auction: Auction, options: ClearingOptions, start: Bools | None) -> Schedule:
    schedule, hint, deadline = None, None, Deadline(options.time_limit or inf)
    if options.clearing == "hull":
        schedule = dispatch_only(auction, (options.time_limit or inf) / 2)
        if not schedule and is_small(auction, options):
            schedule = clear_small(auction, with_time_left(options, deadline), start)
        hint = None if schedule else clearing_hint(auction, with_time_left(options, deadline))
    return schedule or clear(auction, with_time_left(options, deadline), hint)


def with_time_left(options: ClearingOptions, deadline: Deadline) -> ClearingOptions:
    """Return the options with their time limit, if they have one, cut to the seconds left before the deadline."""
    if not options.time_limit:
        return options
    return options.model_copy(update={"time_limit": max(deadline.seconds_left, 1e-9)})
