"""Prices of a large relaxed unit commitment, from the few columns that are in doubt."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from market.base.arrays import Bools, Floats
from market.clearing.branching.core import Core
from market.prices import Prices
from market.programs.commitment import PinnedModel
from market.programs.marginal import Nudges
from market.programs.system import SystemSolution
from market.solving.solver import Program
from pricing.hull.box import Box
from pricing.hull.price_space import posted_vector
from pricing.hull.start import price_scale

SHIFTS = (0.97, 1.0, 1.03)
INTEGRAL = 1e-7
BATCH_COLUMNS = 2_000
"""Resources are solved in batches of about this size, since a pivot takes longer in a larger LP."""


def prices_by_parts(relaxed: PinnedModel, cleared: Bools, guess: Prices) -> Prices:
    """Hold each column that stays where it is near the guess, and free those that resources would move.

    The prices are optimal for the whole LP once no resource gains by moving. `cleared` statuses are within reach.
    """
    rows, alone = relaxed.whole.rows, ResourcesAlone(relaxed)
    near = [
        alone.best(replace(guess, energy=guess.energy * shift, reserve=guess.reserve * shift))[0] for shift in SHIFTS
    ]
    is_not_as_cleared = np.abs(rows.statuses(near[1]) - cleared) > INTEGRAL
    in_doubt = (np.ptp(near, axis=0) > INTEGRAL) | is_not_as_cleared[rows.owner, rows.hour]
    core = Core(relaxed.whole.bounded(*(np.where(in_doubt, bound, near[1]) for bound in relaxed.bounds)))
    system = core.system

    def is_optimal(solve: Callable[[], tuple[SystemSolution, Prices]]) -> tuple[bool, SystemSolution, Prices]:
        solution, prices = solve()
        best, net_cost = alone.best(prices)
        moved = core.values(solution.values) - best
        gains = np.bincount(rows.owner, net_cost * moved) > 1e-12 * abs(solution.objective) + 1e-7
        return not core.free(gains[rows.owner] & (np.abs(moved) > INTEGRAL)), solution, prices

    box, is_done = Box(system, price_scale(relaxed.whole.auction, guess)), False
    system.watch(guess.limits.keys)  # without their prices, the box's centre may pass a bus's penalty
    while not is_done:
        box.centre_on(guess)
        is_done, solution, _ = is_optimal(system.solve)
        if box.widen(solution):
            is_done = False
    system.confine_duals(system.lowest_dual, system.highest_dual)
    nudges, is_done = Nudges(system), False
    while not is_done:
        is_done, _, prices = is_optimal(nudges.solve)
    return prices


class ResourcesAlone:
    """Each resource's best point in its own relaxed block."""

    def __init__(self, relaxed: PinnedModel) -> None:
        self._relaxed = relaxed
        (matrix, row_lower, row_upper, lower, upper), kept, _ = relaxed.reduction
        rows = relaxed.whole.rows
        batch = np.cumsum(np.bincount(rows.owner[kept], minlength=len(rows.on))) // BATCH_COLUMNS
        of_column, of_row = batch[rows.owner[kept]], batch[rows.row_owner[relaxed.source_rows]]
        self._batches = []
        for number in np.unique(of_column):
            columns, own = (slice(*np.searchsorted(of, [number, number + 1])) for of in (of_column, of_row))
            program = Program(presolve="off")
            places = program.add_columns(0 * lower[columns], lower[columns], upper[columns])
            program.add_rows(matrix[own][:, columns], row_lower[own], row_upper[own])
            self._batches.append((program, places, kept[columns]))

    def best(self, prices: Prices) -> tuple[Floats, Floats]:
        """The whole model's columns, and their cost less revenue."""
        whole, values = self._relaxed.whole, self._relaxed.reduction.fixed.copy()
        net_cost = whole.rows.cost - posted_vector(prices) @ whole.supply
        for program, places, columns in self._batches:
            program.set_costs(places, net_cost[columns])
            values[columns] = program.solve_lp().values
        return values, net_cost
