"""Clearing by a MILP solver."""

from functools import partial
from math import inf

import numpy as np

from market.base.arrays import Floats, Ints
from market.clearing.search import ClearingSearch
from market.solving.solver import InfeasibleError, MilpLimits, MilpState


def solve_milp(search: ClearingSearch, commitment: Ints, otherwise: float = inf) -> None:
    """Solve with these statuses pinned, adding line rows until the gap holds for the whole network.

    `otherwise` bounds the cost of the schedules that the pins shut out.
    """
    model, options = search.model.pinned(commitment), search.options
    system, kept = model.system, model.reduction.kept
    is_binary = np.isin(kept, search.model.rows.binaries)
    if system.auction.network.lines:
        model.solve_lp(search.seconds_left)  # finds most of the lines that matter, far sooner than the MILP
    while True:
        system.allow_slacks_behind_lines()
        start = _start(search, commitment)
        limits = MilpLimits(
            gap=options.gap,
            target=search.needed_cost,
            seconds=search.seconds_left,
            solver=options.solver,
            stops=partial(_follow, search, search.work, otherwise),
        )
        try:
            found = system.program.solve_milp(
                model.columns[is_binary], limits, None if start is None else start[kept[is_binary]]
            )
        except InfeasibleError:  # no proof of `otherwise`: pins come from schedules, so the solver must have erred
            return
        solution = system.read(found.objective, found.values)
        search.raise_bound(min(found.bound, otherwise))
        if found.objective < search.cutoff:
            search.consider(model.values(solution))
        search.reconsider_last_work()
        if search.finished:
            return
        has_new_rows = system.watch_violated(solution)
        if not system.watch(search.model.watched) and not has_new_rows:
            return


def _follow(search: ClearingSearch, work_before: float, otherwise: float, state: MilpState) -> bool:
    """True once the search has had its last stretch. The solver's cost may still lack the overloads of new lines."""
    search.work = work_before + state.work
    search.note(min(state.cost, search.cost), max(min(state.bound, otherwise), search.bound))
    return search.work >= search.last_work


def _start(search: ClearingSearch, commitment: Ints) -> Floats | None:
    """The best schedule as values of the model's columns, if it fits the pins."""
    if search.best is None:
        return None
    rows = search.model.rows
    values = search.best.values.round()
    values[rows.on[rows.on >= 0]] = search.best.schedule.plans.on[rows.on >= 0]
    lower, upper = rows.bounds(commitment)
    return values if np.all(((lower <= values) & (values <= upper))[rows.binaries]) else None
