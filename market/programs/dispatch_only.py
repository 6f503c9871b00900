"""A network with no commitment to decide is one LP, which is far quicker than any search for its hull.

If its resources can follow that LP's solution, every relaxation has the same optimum, and its duals serve them all.
"""

from dataclasses import replace
from math import inf
from weakref import WeakKeyDictionary

import numpy as np

from market.auction import Auction
from market.base.arrays import Ints
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.marginal import Nudges
from market.schedule import Schedule, build_schedule, relative_gap, without_dust
from market.solving.deadline import OutOfTimeError
from market.solving.solver import InfeasibleError

ROUNDING = 1e-9
_FOUND: WeakKeyDictionary[Schedule, tuple[Auction, Prices | None]] = WeakKeyDictionary()
"""So that clearing and all rules share one solve."""


def is_dispatch_only(auction: Auction) -> bool:
    return bool(auction.network.lines) and not any(offer.has_open_commitment for offer in auction.offers)


def dispatch_only(auction: Auction, seconds: float = inf, watched: Ints | None = None) -> Schedule | None:
    """The optimal schedule with its hull prices, if the relaxation's solution is one that every resource can follow.

    It need not be: a store may want to charge and discharge at once.
    """
    if not is_dispatch_only(auction):
        return None
    whole = UnitCommitment(auction, watched=watched)
    model = whole.pinned(np.full(whole.rows.on.shape, FREE))
    try:
        model.solve_lp(seconds)
    except (OutOfTimeError, InfeasibleError):
        return None  # the usual way says what is wrong, or does what it can in time
    solution, prices = Nudges(model.system).solve()
    plans = whole.rows.plans(model.values(solution))
    if any(any(offer.audit(plan, auction.products)) for offer, plan in zip(auction.offers, plans, strict=True)):
        return None
    slacks = without_dust(solution.unserved), without_dust(solution.surplus), solution.dc_flows
    schedule = build_schedule(auction, plans, *slacks)
    if relative_gap(schedule.cost, solution.objective) > ROUNDING:
        return None
    bound = min(solution.objective, schedule.cost)
    schedule = replace(schedule, bound=bound, hull_prices=prices, marginal_prices=prices)
    _FOUND[schedule] = auction, prices
    return schedule


def dispatch_prices(auction: Auction, schedule: Schedule) -> Prices | None:
    """The marginal prices of that LP, if there is one and the schedule is as cheap as its optimum."""
    if not is_dispatch_only(auction):
        return None
    if schedule not in _FOUND or _FOUND[schedule][0] is not auction:
        whole = UnitCommitment.near(auction, schedule)
        solution, prices = Nudges(whole.pinned(np.full(whole.rows.on.shape, FREE)).system).solve()
        _FOUND[schedule] = auction, prices if relative_gap(schedule.cost, solution.objective) <= ROUNDING else None
    return _FOUND[schedule][1]
