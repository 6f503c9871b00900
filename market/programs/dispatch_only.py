"""A network with no commitment to decide is one LP, which is far quicker than any search for its hull."""

from dataclasses import replace
from math import inf

import numpy as np

from market.auction import Auction
from market.base.arrays import Ints
from market.plan import FREE
from market.programs.commitment import UnitCommitment
from market.schedule import Schedule, build_schedule, relative_gap, without_dust
from market.solving.deadline import OutOfTimeError
from market.solving.solver import InfeasibleError

ROUNDING = 1e-9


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
        solution, prices = model.solve_lp(seconds)
    except (OutOfTimeError, InfeasibleError):
        return None  # the usual way says what is wrong, or does what it can in time
    plans = whole.rows.plans(model.values(solution))
    if any(any(offer.audit(plan, auction.products)) for offer, plan in zip(auction.offers, plans, strict=True)):
        return None
    slacks = without_dust(solution.unserved), without_dust(solution.surplus), solution.dc_flows
    schedule = build_schedule(auction, plans, *slacks)
    if relative_gap(schedule.cost, solution.objective) > ROUNDING:
        return None
    return replace(schedule, bound=min(solution.objective, schedule.cost), hull_prices=prices, marginal_prices=prices)
