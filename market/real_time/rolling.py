"""One linear program for all the windows of a block, which is kept alive and moved from each to the next.

A *block* is the intervals until the next commitment, with the look-ahead of the last. Intervals before the window are
fixed as they were run. Those after it cost nothing and need not balance, but their rows keep each unit able to go on.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from market.auction import Needs
from market.base.arrays import Bools, Floats, Ints
from market.grid.by_limit import keys_of, limit_of
from market.plan import Plans
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.marginal import Nudges
from market.programs.system import SystemSolution, supply_of_rows
from market.real_time.actuals import Outlook
from market.resources.rows import ResourceRows
from market.solving.solver import DEVEX, STEEPEST_EDGE, InfeasibleError

WARM = {"presolve": "off", "simplex_dual_edge_weight_strategy": DEVEX, "dual_simplex_cost_perturbation_multiplier": 0.0}
"""HiGHS's options. It would undo each perturbation of the costs with as many pivots as a window needs."""
MANY_STATUSES = 250
"""A program that relaxes more is so degenerate that perturbation and steepest edges halve its pivots."""
DEGENERATE = {"simplex_dual_edge_weight_strategy": STEEPEST_EDGE, "dual_simplex_cost_perturbation_multiplier": 1.0}
MISFIT = 1e-7
ROUNDING = 1e-14
"""The share of an objective that may be rounding."""
TIE = 1e-5
"""$/MWh by which a dispatch may be dearer than another, and still count as equally good."""


class RollingProgram:
    """The renewables' offers must leave them free: each window's outlook sets their range.

    `planned` is the day-ahead schedule for the block. A renewable that `is_given` has no range, and so needs no
    columns: its offer must be of 0 MW, and the outlook's output comes off the demand.
    """

    def __init__(
        self,
        model: UnitCommitment,
        commitment: Ints,
        renewables: Ints,
        planned: Plans | None = None,
        is_given: Bools | bool = False,
    ) -> None:
        self._planned = planned
        self._ties: tuple[Any, Ints, Ints] | None = None
        self._whole, self._model = model, model.pinned(commitment, **WARM)
        rows, reduction, hours = model.rows, self._model.reduction, model.auction.hours
        self._system, self._program = self._model.system, self._model.system.program
        if (self._model.status_columns()[model.auction.has_commitment] >= 0).sum() > MANY_STATUSES:
            self._program.set_options(**DEGENERATE)
        self._nudges = Nudges(self._system)
        self._hour = rows.hour[reduction.kept]
        self._running = rows.cost - rows.closing_cost * (rows.hour == hours - 1)
        np.subtract.at(self._running, rows.later_cost.column, rows.later_cost.value)
        matrix = reduction.polyhedron.matrix
        self._row_hour = (
            np.maximum.reduceat(self._hour[matrix.indices], matrix.indptr[:-1]) if matrix.nnz else self._hour[:0]
        )
        self._now, self._whole_costs, self._costs = 0, rows.cost, rows.cost[reduction.kept]
        self._place = np.full(len(rows.cost), -1)
        self._place[reduction.kept] = self._model.columns
        cells = (renewables[:, None] * hours + np.arange(hours)).ravel()
        generation, most = rows.output[cells].indices.reshape(-1, hours), np.zeros(len(rows.cost))
        most[reduction.kept] = reduction.polyhedron.upper
        self._generation, self._energy_left = self._place[generation], most[generation]
        self._is_given = np.broadcast_to(is_given, len(renewables))
        self._given_columns, self._given = generation[self._is_given], np.zeros(len(rows.cost))
        self._head_room, self._foot_room = (self._add_room(cells, is_up) for is_up in (True, False))
        directed = ~model.auction.has_commitment & (rows.on[:, 0] >= 0)
        self._directed = np.flatnonzero(directed)
        self._own_rows = np.flatnonzero(abs(rows.polyhedron.matrix) @ directed[rows.owner])
        self._own_matrix = rows.polyhedron.matrix[self._own_rows]

    def _add_room(self, cells: Ints, is_up: bool) -> Ints:
        """By renewable and interval, the row of its output and its reserve in one direction, or -1 if it has none."""
        auction, rows, kept = self._whole.auction, self._whole.rows, self._model.reduction.kept
        products, place = np.flatnonzero([p.is_up == is_up for p in auction.reserves]), np.full(len(cells), -1)
        unit, hour = np.divmod(cells[:, None], auction.hours)
        own = ((unit * len(auction.reserves) + products) * auction.hours + hour).ravel()
        if not np.diff(rows.reserve.indptr)[own].any():
            return place.reshape(-1, auction.hours)
        signs = np.full(len(own), 1.0 if is_up else -1.0), own, np.arange(len(cells) + 1) * len(products)
        held = (sparse.csr_array(signs, shape=(len(cells), rows.reserve.shape[0])) @ rows.reserve)[:, kept]
        used = np.flatnonzero(np.diff(held.indptr))
        entries = held[used] + rows.output[cells[used]][:, kept]
        place[used] = self._system.add_rows(entries, self._model.columns, -inf, inf)
        return place.reshape(-1, auction.hours)

    def keep_to_plan(self, intervals: int) -> None:
        """From now on, of equally good solutions take the one whose first interval is nearest to the plan.

        The distance of an output or reserve is that amount, plus twice what it lacks of the plan. Only one that can
        lack anything needs a row. That is prepared for windows that begin within so many intervals.
        """
        assert self._planned
        rows, (small, kept, fixed) = self._whole.rows, self._model.reduction
        amounts = sparse.vstack([rows.output, rows.reserve], format="csr")
        target = np.append(self._planned.output - rows.fixed_output, self._planned.reserve) - amounts @ fixed
        amounts, hour = amounts[:, kept], np.arange(len(target)) % rows.on.shape[1]
        least = amounts.maximum(0) @ small.lower + amounts.minimum(0) @ small.upper
        needed = np.flatnonzero((np.diff(amounts.indptr) > 0) & (target > least + MISFIT) & (hour < intervals))
        lacking = self._system.add_columns(np.zeros(len(needed)), 0.0, inf, None)
        entries = sparse.hstack([amounts[needed], sparse.eye_array(len(needed))])
        self._system.add_rows(entries, np.append(self._model.columns, lacking), target[needed], inf)
        by_hour = sparse.csr_array((np.ones(len(hour)), (hour, np.arange(len(hour)))))
        self._ties = by_hour @ amounts, lacking, hour[needed]

    @contextmanager
    def hosting(self, units: Ints, guests: ResourceRows, commitment: Ints) -> Iterator[Ints]:
        """Let blocks that cover just the window stand at these units' buses. Yields the places of their columns."""
        auction, system = self._whole.auction, self._system
        supply, given = supply_of_rows(auction, units, guests, first=self._now)
        matrix, row_lower, row_upper, *_ = guests.polyhedron
        lower, upper = (np.append(bound, 1.0) for bound in guests.bounds(commitment))
        columns = system.add_columns(np.append(guests.cost, 0.0), lower, upper, sparse.hstack([supply, given[:, None]]))
        rows = system.add_rows(matrix, columns[:-1], row_lower, row_upper)
        try:
            yield columns[:-1]
        finally:
            system.remove(rows, columns)

    def costs_of(self, values: Floats) -> Floats:
        """By resource, what its columns cost in the window."""
        rows = self._whole.rows
        return np.bincount(rows.owner, self._whole_costs * values, len(rows.on)).astype(float)

    def _costs_in(self, in_use: Bools, last: int) -> Floats:
        """By column of the whole model, the part of its cost that falls due in these intervals."""
        rows, (due, column, value) = self._whole.rows, self._whole.rows.later_cost
        periods = len(in_use)
        costs = (self._running.reshape(-1, periods) * in_use).ravel()
        costs[last::periods] += rows.closing_cost[last::periods]
        np.add.at(costs, column, value * in_use[due])
        return np.asarray(costs)

    def move_to(self, window: range, needs: Needs, outlook: Outlook, past: Floats) -> None:
        """`needs` covers the block and `outlook` the window. `past` holds the whole model's values as run."""
        program, columns, within = self._program, self._model.columns, slice(window.start, window.stop)
        in_use = np.zeros(needs.hours, dtype=bool)
        in_use[within] = True
        self._whole_costs = self._costs_in(in_use, window.stop - 1)
        costs = self._whole_costs[self._model.reduction.kept]
        program.set_costs(columns[costs != self._costs], costs[costs != self._costs])
        self._costs = costs
        passed = (self._hour >= self._now) & (self._hour < window.start)
        values = past[self._model.reduction.kept[passed]]
        program.set_bounds(columns[passed], values, values)
        rooms = np.append(*(room[:, self._now : window.start] for room in (self._head_room, self._foot_room)))
        over = self._model.rows[(self._row_hour >= self._now) & (self._row_hour < window.start)]
        program.set_row_bounds(np.append(over, rooms[rooms >= 0]), -inf, inf)
        generation, most = self._generation[:, within], np.minimum(outlook.maximum, self._energy_left[:, within])
        program.set_bounds(generation[generation >= 0], outlook.minimum[generation >= 0], most[generation >= 0])
        head, foot = self._head_room[:, within], self._foot_room[:, within]
        program.set_row_bounds(head[head >= 0], -inf, outlook.maximum[head >= 0])
        program.set_row_bounds(foot[foot >= 0], outlook.minimum[foot >= 0], inf)
        self._system.watch(self._whole.watched)
        self._given[self._given_columns[:, within]] = outlook.maximum[self._is_given]
        self._system.move_to(needs, in_use, self._whole.supply @ self._given)
        self._now = window.start

    def solve(self) -> tuple[SystemSolution, Prices, Floats]:
        """With marginal prices, and the whole model's values. A limit that comes into play is watched from then on."""
        before = len(self._system.watched)
        solution, prices = self._nearest_to_plan() if self._ties else self._nudges.solve(self._now)
        if len(new := self._system.watched[before:]):
            self._whole.watch(keys_of(limit_of(new)[:, None], np.arange(self._now, self._whole.auction.hours)).ravel())
        return solution, prices, self._model.values(solution) + self._given

    def _nearest_to_plan(self) -> tuple[SystemSolution, Prices]:
        """The prices and the objective are those of the optimum, with no regard to the plan."""
        assert self._ties
        (amounts, lacking, hour), (prices, least) = self._ties, self._nudges.propose(self._now)
        now, lacking = slice(*amounts.indptr[self._now : self._now + 2]), lacking[hour == self._now]
        columns, costs = self._model.columns[amounts.indices[now]], self._costs[amounts.indices[now]]
        self._program.set_costs(columns, costs + TIE * amounts.data[now])
        self._program.set_costs(lacking, 2 * TIE)
        nearest = self._system.solve(primal=True)[0]
        self._program.set_costs(columns, costs)
        self._program.set_costs(lacking, 0.0)
        for_distance = TIE * (amounts.data[now] @ nearest.values[columns] + 2 * nearest.values[lacking].sum())
        if nearest.objective - for_distance - least > ROUNDING * max(abs(least), 1e6):
            optimal, prices = self._nudges.solve(self._now)
            least = optimal.objective
        return replace(nearest, objective=least), prices

    def solve_directed(self) -> tuple[SystemSolution, Prices, Floats]:
        """A solution in which no store charges and discharges at once in the window. That seldom takes a second.

        Else each store goes the way of its net output, or as it was planned to if that is no dearer.
        """
        solved, rows, in_use = self.solve(), self._whole.rows, self._system.hours_in_use
        if not len(self._directed):
            return solved
        statuses = rows.on[self._directed][:, in_use]
        directions = (rows.amounts(solved[2])[0][self._directed][:, in_use] > 0).astype(float)
        if self._fits(solved[2], statuses, directions):
            return solved
        solved = self._solve_with(statuses, directions)
        if self._planned and ((planned := self._planned.output[self._directed][:, in_use] > 0) != directions).any():
            with suppress(InfeasibleError):
                as_planned, least = self._solve_with(statuses, planned.astype(float)), solved[0].objective
                solved = as_planned if as_planned[0].objective <= least + 1e-9 * (1 + abs(least)) else solved
        return solved

    def _solve_with(self, statuses: Ints, directions: Floats) -> tuple[SystemSolution, Prices, Floats]:
        columns = self._place[statuses]
        self._program.set_bounds(columns[columns >= 0], directions[columns >= 0], directions[columns >= 0])
        try:
            return self.solve()
        finally:
            self._program.set_bounds(columns[columns >= 0], 0.0, 1.0)

    def _fits(self, values: Floats, statuses: Ints, directions: Floats) -> bool:
        """Whether the stores' rows still hold with these of their status columns rounded."""
        rounded, polyhedron = values.copy(), self._whole.rows.polyhedron
        rounded[statuses] = directions
        activity = self._own_matrix @ rounded
        excess = np.maximum(
            activity - polyhedron.row_upper[self._own_rows], polyhedron.row_lower[self._own_rows] - activity
        )
        return bool(excess.max(initial=0.0) <= MISFIT)
