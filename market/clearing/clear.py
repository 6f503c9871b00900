"""Clear an auction."""

from dataclasses import replace

import numpy as np

from market.auction import Auction
from market.clearing.hint import Hint
from market.clearing.milp import solve_milp
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.clearing.through_hull import HullClearing
from market.plan import FREE
from market.prices import Prices
from market.response import Fleet
from market.schedule import Schedule
from market.solving.deadline import OutOfTimeError
from market.solving.other_solvers import find_solver


def clear(auction: Auction, options: ClearingOptions, hint: Hint | None = None) -> Schedule:
    """Through the hull if there is a hint, else by the plain MILP. The caller audits the schedule."""
    if options.solver != "highs":
        find_solver(options.solver)
    search = ClearingSearch(auction, options, hint.watched if hint else None)
    through_hull = HullClearing(search, hint) if hint else None
    try:
        if through_hull:
            through_hull.run()
        else:
            # Names a unit that has no schedule, and gives a bound even if the solver stops before its first.
            search.raise_bound(Fleet(auction).respond(Prices.of(auction, 0.0)).dual_value)
            solve_milp(search, np.full(search.model.rows.on.shape, FREE))
    except OutOfTimeError:
        search.time_out()
        if through_hull and search.best is None:
            through_hull.round_up()
    return replace(search.result(), hull_prices=hint.prices if hint else None)
