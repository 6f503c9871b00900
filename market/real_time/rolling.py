"""One linear program for all the windows of a block, which is kept alive and moved from each to the next.

A *block* is the intervals until the next commitment, with the look-ahead of the last. Intervals before the window are
fixed as they were run. Those after it cost nothing and need not balance, but their rows keep each unit able to go on.
"""

from math import inf

import numpy as np
from scipy import sparse

from market.auction import Needs
from market.base.arrays import Floats, Ints
from market.grid.by_limit import keys_of, limit_of
from market.prices import Prices
from market.programs.commitment import UnitCommitment
from market.programs.marginal import Nudges
from market.programs.system import SystemSolution
from market.real_time.actuals import Outlook
from market.solving.solver import DEVEX

MISFIT = 1e-7


class RollingProgram:
    """The renewables' offers must leave them free: each window's outlook sets their range."""

    def __init__(self, model: UnitCommitment, commitment: Ints, renewables: Ints) -> None:
        self._whole, self._model = model, model.pinned(commitment, simplex_dual_edge_weight_strategy=DEVEX)
        rows, reduction, hours = model.rows, self._model.reduction, model.auction.hours
        self._system, self._program = self._model.system, self._model.system.program
        self._nudges = Nudges(self._system)
        self._hour, self._closing = rows.hour[reduction.kept], rows.closing_cost[reduction.kept]
        self._running = rows.cost[reduction.kept] - self._closing * (self._hour == hours - 1)
        matrix = reduction.polyhedron.matrix
        self._row_hour = (
            np.maximum.reduceat(self._hour[matrix.indices], matrix.indptr[:-1]) if matrix.nnz else self._hour[:0]
        )
        self._now = 0
        self._place = np.full(len(rows.cost), -1)
        self._place[reduction.kept] = self._model.columns
        cells = (renewables[:, None] * hours + np.arange(hours)).ravel()
        generation, most = rows.output[cells].indices.reshape(-1, hours), np.zeros(len(rows.cost))
        most[reduction.kept] = reduction.polyhedron.upper
        self._generation, self._energy_left = self._place[generation], most[generation]
        self._head_room, self._foot_room = (self._add_room(cells, is_up) for is_up in (True, False))
        directed = ~model.auction.has_commitment & (rows.on[:, 0] >= 0)
        self._directed = np.flatnonzero(directed)
        self._own_rows = np.flatnonzero(abs(rows.polyhedron.matrix) @ directed[rows.owner])
        self._own_matrix = rows.polyhedron.matrix[self._own_rows]

    def _add_room(self, cells: Ints, is_up: bool) -> Ints:
        """By renewable and interval, the row of its output and its reserve in one direction, or -1 if it has none."""
        auction, rows, kept = self._whole.auction, self._whole.rows, self._model.reduction.kept
        signs = sparse.csr_array(np.array([[(1.0 if is_up else -1.0) * (p.is_up == is_up) for p in auction.reserves]]))
        by_cell = sparse.kron(
            sparse.kron(sparse.eye_array(len(auction.offers)), signs), sparse.eye_array(auction.hours)
        )
        held = (sparse.csr_array(by_cell)[cells] @ rows.reserve)[:, kept]
        used, place = np.flatnonzero(np.diff(held.indptr)), np.full(len(cells), -1)
        entries = held[used] + rows.output[cells[used]][:, kept]
        place[used] = self._system.add_rows(entries, self._model.columns, -inf, inf)
        return place.reshape(-1, auction.hours)

    def move_to(self, window: range, needs: Needs, outlook: Outlook, past: Floats) -> None:
        """`needs` covers the block and `outlook` the window. `past` holds the whole model's values as run."""
        program, columns, within = self._program, self._model.columns, slice(window.start, window.stop)
        in_window = (self._hour >= window.start) & (self._hour < window.stop)
        program.set_costs(columns, self._running * in_window + self._closing * (self._hour == window.stop - 1))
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
        self._system.move_to(needs, np.isin(np.arange(needs.hours), window))
        self._now = window.start

    def solve(self) -> tuple[SystemSolution, Prices, Floats]:
        """With marginal prices, and the whole model's values. A limit that comes into play is watched from then on."""
        before = len(self._system.watched)
        solution, prices = self._nudges.solve()
        if len(new := self._system.watched[before:]):
            self._whole.watch(keys_of(limit_of(new)[:, None], np.arange(self._now, self._whole.auction.hours)).ravel())
        return solution, prices, self._model.values(solution)

    def solve_directed(self) -> tuple[SystemSolution, Prices, Floats]:
        """A solution in which no store charges and discharges at once in the window. That seldom takes a second."""
        solved, rows, in_use = self.solve(), self._whole.rows, self._system.hours_in_use
        statuses = rows.on[self._directed][:, in_use]
        directions = (rows.amounts(solved[2])[0][self._directed][:, in_use] > 0).astype(float)
        if self._fits(solved[2], statuses, directions):
            return solved
        columns = self._place[statuses]
        self._program.set_bounds(columns[columns >= 0], directions[columns >= 0], directions[columns >= 0])
        solved = self.solve()
        self._program.set_bounds(columns[columns >= 0], 0.0, 1.0)
        return solved

    def _fits(self, values: Floats, statuses: Ints, directions: Floats) -> bool:
        """Whether the stores' rows still hold with these of their status columns rounded."""
        rounded, polyhedron = values.copy(), self._whole.rows.polyhedron
        rounded[statuses] = directions
        activity = self._own_matrix @ rounded
        excess = np.maximum(
            activity - polyhedron.row_upper[self._own_rows], polyhedron.row_lower[self._own_rows] - activity
        )
        return bool(excess.max(initial=0.0) <= MISFIT)
