"""Clear an auction."""

from dataclasses import replace

import numpy as np

from market.auction import Auction
from market.clearing.hint import Hint
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.plan import FREE
from market.response import Fleet
from market.schedule import Schedule
from market.solver import MilpLimits


def clear(auction: Auction, options: ClearingOptions, hint: Hint | None = None) -> Schedule:
    """Through the hull if there is a hint, else by the plain MILP. The caller audits the schedule."""
    search = ClearingSearch(auction, options, hint.watched if hint else None)
    if hint:
        search.bound = Fleet(auction).respond(hint.prices).dual_value
        settled = (np.abs(hint.statuses - hint.statuses.round()) < 1e-6)
        search.solve(np.where(settled, hint.statuses.round(), FREE).astype(np.int8), MilpLimits(gap=options.gap/10, target=search.target, nodes=50))
    if not search.finished:
        free = np.full(search.model.rows.on.shape, FREE, dtype=np.int8)
        search.bound = max(search.bound, search.solve(free, MilpLimits(gap=options.gap, target=search.target), proving=True))
    return replace(search.result(), hull_prices=hint.prices if hint else None)
