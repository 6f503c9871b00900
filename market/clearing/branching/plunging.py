"""Branch and bound on the whole of a small unit commitment.

Rounding cuts close most of its gap, so what is left is to find the schedule. The search therefore plunges from the
lowest nodes. It needs no prices and no best responses, which would cost more than its LPs do.
"""

import heapq
from dataclasses import replace
from itertools import count, takewhile
from math import inf
from typing import NamedTuple

import numpy as np

from market.base.arrays import Bools, Floats
from market.clearing.branching.choice import SplitChoice
from market.clearing.branching.core import Core
from market.clearing.branching.counts import Counts
from market.clearing.branching.cuts import CutRows
from market.clearing.search import ClearingSearch
from market.programs.commitment import PinnedModel
from market.solving.solver import DEVEX, ROW_PRICING, Basis

WHOLE = 1e-8
"""The margin of the cuts leaves fractions below a millionth, which a proof of the optimum must still split."""
LEAST_TO_LEARN = 1e-3
"""What a smaller fraction gains says nothing of a larger one."""
SHORT_SOLVES = {
    "primal_feasibility_tolerance": WHOLE / 10,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": DEVEX,
    "simplex_price_strategy": ROW_PRICING,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class Subproblem(NamedTuple):
    value: float
    serial: int
    bounds: Floats
    """The integers' lower and upper bounds."""
    point: Floats
    basis: Basis

    @property
    def fractions(self) -> Floats:
        return np.abs(self.point - self.point.round())


class PlungingTree:
    """Takes over the program of a model in which nothing is pinned."""

    def __init__(self, search: ClearingSearch, model: PinnedModel) -> None:
        self._search, self._tuning, self._system = search, search.tuning.small, model.system
        solution, prices = model.solve_lp(search.seconds_left)
        search.raise_bound(solution.objective)
        self._prices = np.abs(prices.energy).mean(axis=0)
        self._program, self._core = model.system.program, Core(model)
        self._program.set_options(**SHORT_SOLVES)
        self._counts = Counts(self._core, solution.objective, search.tuning)
        self._choice, self._serials, self._solves = SplitChoice(self._counts, search.tuning), count(), 0
        eager = replace(search.tuning, least_cut_depth=self._tuning.least_cut_depth, cuts_per_period=self._tuning.cuts)
        self._cuts = CutRows(self._core, search.capacities, eager)
        self._cuts.allow_slacks_behind_lines()
        self._best: Floats | None = None
        self._cost = search.cutoff
        self._open: list[Subproblem] = []

    def run(self, start: Bools | None = None) -> None:
        """Give the search its best schedule and a bound, which may fall short of the gap. `start` is tried first."""
        try:
            root = self._cut_root()
            self._keep(root)
            if root and start is not None:
                self._try(start, root)
            for turn in takewhile(lambda _: self._goes_on(), count()):
                if self._solves < self._tuning.plunging_solves or turn % self._tuning.plunge_every == 0:
                    self._plunge(heapq.heappop(self._open))
                else:
                    self._keep(*self._children(heapq.heappop(self._open)))
            self._search.raise_bound(min(self._open[0].value if self._open else inf, self._cost))
        finally:
            if self._best is not None:
                self._search.consider(self._best)

    def _cut_root(self) -> Subproblem | None:
        upper = self._counts.integers.upper
        root = self._solve(np.array([0 * upper, upper]))
        for _ in range(self._tuning.cut_rounds):
            if not (root and self._could_matter(root)):
                break
            _, values, duals = self._program.solution()
            if not self._cuts.round_capacity(values, duals):
                break
            root = self._solve(root.bounds)
        return root

    def _try(self, on: Bools, root: Subproblem) -> None:
        bounds, is_status = root.bounds.copy(), self._counts.cells < on.size
        bounds[:, is_status] = on.flat[self._counts.cells[is_status]]
        self._solve(bounds, root.basis)

    def _goes_on(self) -> bool:
        return bool(self._open) and self._solves < self._tuning.most_solves and self._could_matter(self._open[0])

    def _could_matter(self, node: Subproblem) -> bool:
        """Whether it keeps the gap open. The first few LPs look for the optimum, whatever gap is asked for."""
        options = self._search.options
        gap = 0.0 if options.polish and self._solves < self._tuning.polish_solves else options.gap
        return self._cost == inf or node.value < self._cost - max(gap - 1e-10, 1e-10) * max(abs(self._cost), 1.0)

    def _plunge(self, node: Subproblem) -> None:
        """Follow the cheaper child. Once all its fractions are small, rounding them together is quicker."""
        while True:
            is_nearly_whole = node.fractions.max() < self._tuning.small_fraction
            if is_nearly_whole:
                self._round(node)
            if not self._could_matter(node):
                return self._keep(node)
            children = self._children(node)
            if is_nearly_whole or not children:
                return self._keep(*children)
            node, *others = children
            self._keep(*others)

    def _children(self, node: Subproblem) -> list[Subproblem]:
        integer, children = self._choice.likeliest(node.point, self._prices), []
        at, reach = node.point[integer], node.value + self._search.tuning.probe_reach * max(abs(node.value), 1.0)
        for side, rounded in enumerate((np.floor(at), np.ceil(at))):
            bounds = node.bounds.copy()
            bounds[1 - side, integer] = rounded
            children.append(child := self._solve(bounds, node.basis))
            if node.fractions[integer] > LEAST_TO_LEARN:
                gain = min(child.value if child else self._cost, reach) - node.value
                self._choice.learn(integer, side, max(gain, 0.0) / abs(rounded - at))
        return sorted(filter(None, children))

    def _round(self, node: Subproblem | None) -> None:
        while node:
            fractions, bounds = node.fractions, node.bounds.copy()
            is_split = fractions > WHOLE
            chosen = is_split & (fractions <= max(fractions[is_split].min(), 2 * self._tuning.small_fraction))
            bounds[:, chosen] = node.point[chosen].round()
            node = self._solve(bounds, node.basis)

    def _solve(self, bounds: Floats, basis: Basis | None = None) -> Subproblem | None:
        """Return the node with these bounds, unless it is a dead end or a schedule."""
        program, system, columns = self._program, self._system, self._counts.integers.columns
        program.set_bounds(columns, *bounds)
        if basis:
            program.restore(basis)
        while True:
            self._solves += 1
            if (value := program.least_below(self._cost, self._search.seconds_left)) == inf:
                return None
            values = program.values()
            node = Subproblem(value, next(self._serials), bounds, values[columns], program.basis())
            is_whole = not (node.fractions > WHOLE).any()
            if (basis and not is_whole) or not system.watch_violated(system.read(value, values)):
                break
            self._core.whole.watch(system.watched)
            self._cuts.allow_slacks_behind_lines()
        if not is_whole:
            return node
        self._cost, self._best = value, self._core.values(values)
        return None

    def _keep(self, *nodes: Subproblem | None) -> None:
        for node in filter(None, nodes):
            heapq.heappush(self._open, node)
