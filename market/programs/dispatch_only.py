"""A network with no commitment to decide is one LP, which is far quicker than any search for its hull.

If its resources can follow that LP's solution, every relaxation has the same optimum, and its duals serve them all.
"""

from dataclasses import replace
from math import inf
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Ints
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.marginal import Nudges
from market.programs.system import SystemProgram
from market.schedule import Schedule, build_schedule, relative_gap
from market.solving.deadline import OutOfTimeError
from market.solving.reduction import Reduction, reduce
from market.solving.solver import InfeasibleError

ROUNDING = 1e-9
MANY_COLUMNS = 12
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
    system, reduction, columns = _relaxation(whole)
    try:
        system.solve(seconds=seconds)
    except (OutOfTimeError, InfeasibleError):
        return None  # the usual way says what is wrong, or does what it can in time
    solution, prices = Nudges(system).solve()
    plans = whole.rows.plans(reduction.restore(solution.values[columns]))
    if any(any(offer.audit(plan, auction.products)) for offer, plan in zip(auction.offers, plans, strict=True)):
        return None
    schedule = build_schedule(auction, plans, *solution.beside_plans)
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
        solution, prices = Nudges(_relaxation(UnitCommitment.near(auction, schedule))[0]).solve()
        _FOUND[schedule] = auction, prices if relative_gap(schedule.cost, solution.objective) <= ROUNDING else None
    return _FOUND[schedule][1]


def _relaxation(whole: UnitCommitment) -> tuple[SystemProgram, Reduction, Ints]:
    """The program, and where the columns that the reduction kept are in it.

    A limit's row has an entry for each column that supplies energy. Where a bus has many, as with chords, their sum
    gets a column of its own, which stands for them in those rows. Presolve would spend long on so many columns alike.
    """
    reduction = reduce(whole.rows.polyhedron)
    supply = sparse.csr_array(whole.supply[:, reduction.kept])
    is_summed = np.diff(supply.indptr) > MANY_COLUMNS
    picks = sparse.eye_array(len(is_summed), format="csc")[:, is_summed]
    system = SystemProgram(whole.auction, whole.fixed_supply + whole.supply @ reduction.fixed, presolve="off")
    columns, _ = system.add_blocks(whole.rows, reduction, sparse.diags_array(1.0 * ~is_summed) @ supply)
    sums = system.add_columns(np.zeros(picks.shape[1]), -inf, inf, picks)
    summing = sparse.hstack([supply[is_summed], -sparse.eye_array(len(sums))])
    system.add_rows(summing, np.append(columns, sums), 0.0, 0.0)
    system.watch(whole.watched)
    return system, reduction, columns
