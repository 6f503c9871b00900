"""Best responses of stores, whose relaxed blocks seldom give a plan that they cannot follow."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from market.base.arrays import Floats, Ints
from market.plan import FREE, Plans
from market.reserve import Products
from market.resources.core import Resource
from market.resources.groups import GroupedResponder
from market.resources.milp_response import EXACTING, MilpResponder, Responder
from market.resources.mixture import broken_statuses, shown_statuses
from market.resources.rows import resource_rows
from market.solving.solver import InfeasibleError, Program

BATCH_PERIODS = 300
"""Resource-periods in one LP. A pivot takes longer in a larger one, and each call has a cost of its own."""


def lp_responder(offers: Sequence[Resource], products: Products, *, is_relaxed: bool = False) -> Responder:
    """Each answers with the LP's plan if it can follow that, and otherwise by its MILP."""
    size = max(1, BATCH_PERIODS // offers[0].hours)
    batches = [np.arange(first, min(first + size, len(offers))) for first in range(0, len(offers), size)]
    return GroupedResponder([(at, _Batch([offers[i] for i in at.tolist()], products, is_relaxed)) for at in batches])


def relaxed_lp_responder(offers: Sequence[Resource], products: Products) -> Responder:
    """Each answers with the LP's plan, at the LP's cost."""
    return lp_responder(offers, products, is_relaxed=True)


class _Batch:
    def __init__(self, offers: Sequence[Resource], products: Products, is_relaxed: bool) -> None:
        self._rows = rows = resource_rows(offers, products)
        self._is_relaxed, self._supply = is_relaxed, (rows.output.T.tocsr(), rows.reserve.T.tocsr())
        self._program = Program(presolve="off", **EXACTING)
        self._columns = self._program.add_columns(rows.cost, rows.polyhedron.lower, rows.polyhedron.upper)
        self._program.add_rows(rows.polyhedron.matrix, rows.polyhedron.row_lower, rows.polyhedron.row_upper)
        self._by_milp = cache(lambda unit: MilpResponder([offers[unit]], products))

    def __call__(self, energy: Floats, reserve: Floats, commitment: Ints) -> Plans:
        rows, needs_milp = self._rows, (commitment != FREE).any(axis=1)
        revenue = self._supply[0] @ energy.ravel() + self._supply[1] @ np.tile(reserve.ravel(), len(energy))
        self._program.set_costs(self._columns, rows.cost - revenue)
        try:
            values = self._program.solve_lp(primal=True).values
        except InfeasibleError:  # each one's own program shows which of them has no plan
            values, needs_milp[:] = np.zeros(len(self._columns)), True
        if not self._is_relaxed:
            needs_milp |= broken_statuses(rows, values).any(axis=1)
        cost = np.bincount(rows.owner, rows.cost * values) + rows.fixed_costs
        arrays = shown_statuses(rows, values), *rows.amounts(values), cost
        for unit in np.flatnonzero(needs_milp).tolist():
            own = self._by_milp(unit)(energy[[unit]], reserve, commitment[[unit]])
            for array, part in zip(arrays, (own.on, own.output, own.reserve, own.cost), strict=True):
                array[unit] = part[0]
        return Plans(*arrays, rows.products)
