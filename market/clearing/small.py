"""Clearing of an auction with few statuses to decide, whose hull would take longer than its whole search."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools
from market.clearing.branching.plunging import PlungingTree
from market.clearing.milp import solve_milp
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import PinnedModel, UnitCommitment
from market.resources.rows import keep_blocks
from market.response import check_bids
from market.schedule import Schedule
from market.solving.deadline import OutOfTimeError
from market.solving.solver import InfeasibleError


def is_small(auction: Auction, options: ClearingOptions) -> bool:
    """Whether `clear_small` is the way to clear it."""
    statuses = auction.hours * sum(offer.has_open_commitment for offer in auction.offers)
    return options.solver == "highs" and statuses <= options.tuning.small_statuses


def clear_small(auction: Auction, options: ClearingOptions, start: Bools | None = None) -> Schedule | None:
    """Return None if it finds no schedule. The way through the hull then says why, or does what it can in time."""
    check_bids(auction)
    keep_blocks(auction.offers)
    search, prices = ClearingSearch(auction, options), None
    with suppress(InfeasibleError):
        try:
            model = _relaxation(search.model)
            prices = model.solve_lp(search.seconds_left)[1]
            search_whole(search, model, start)
        except OutOfTimeError:
            search.time_out()
    return replace(search.result(), hull_prices=prices) if search.best else None


def search_whole(search: ClearingSearch, model: PinnedModel, start: Bools | None = None) -> None:
    """Search a small model in which nothing is pinned. The MILP solver takes over what the tree leaves open."""
    PlungingTree(search, model).run(start)
    if not search.finished:
        solve_milp(search, np.full(search.model.rows.on.shape, FREE))


def relaxation_prices(auction: Auction) -> Prices:
    """Return the prices that `clear_small` leaves as a start for the hull."""
    return _relaxation(UnitCommitment(auction)).solve_lp()[1]


def _relaxation(whole: UnitCommitment) -> PinnedModel:
    return whole.relaxed(presolve="off")
