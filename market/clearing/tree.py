"""Branch and bound on one warm LP.

A general MILP solver spends seconds on cuts that a tight unit commitment hardly needs, and cannot branch
on counts of like units, since its presolve removes them.
"""

import heapq
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from market.base.arrays import Floats, Ints
from market.clearing.counts import add_counts
from market.clearing.search import ClearingSearch
from market.programs.commitment import PinnedModel
from market.solving.solver import DEVEX, Basis

INTEGRAL = 1e-6
PROBE_REACH = 0.01
"""A probe stops once it has lifted the bound by this share."""


class Node(NamedTuple):
    bound: float
    serial: int
    lower: Floats
    upper: Floats
    basis: Basis


class Tree:
    """Hands every integral solution to the search. `solves` counts its LPs, as a measure of work."""

    def __init__(self, search: ClearingSearch, model: PinnedModel, *, proves: bool = False) -> None:
        self._search, self._model, self._program = search, model, model.system.program
        self._columns, upper, self._importance = add_counts(model)
        root = model.solve_lp(search.seconds_left)[0].objective
        self._proves = proves
        self._complete_slacks()
        self._program.set_options(presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self._serials = count()
        self._gain, self._samples = np.zeros((2, 2, len(upper)))
        self._leaves_bound = inf
        self._open = [Node(root, next(self._serials), 0 * upper, upper, self._program.basis())]
        self.solves = 0

    @property
    def bound(self) -> float:
        """If the tree `proves`, no solution of the pinned model costs less."""
        return min(self._open[0].bound if self._open else inf, self._leaves_bound, self._search.cost)

    @property
    def is_exhausted(self) -> bool:
        return not self._open or self._open[0].bound >= self._search.cutoff

    def split_lowest(self, times: int, probes: int) -> None:
        """Raise the bound: split the lowest node on the best of several candidates, some times over."""
        for _ in range(times):
            if not self.is_exhausted:
                for child in self._split(heapq.heappop(self._open), probes):
                    heapq.heappush(self._open, child)

    def dive(self) -> None:
        """Follow the lower child from the lowest node, down to a schedule or a dead end."""
        children = [] if self.is_exhausted else [heapq.heappop(self._open)]
        while children and (children := self._split(children[0], probes=0)):
            for sibling in children[1:]:
                heapq.heappush(self._open, sibling)

    def _split(self, node: Node, probes: int) -> list[Node]:
        """The children that could beat the best schedule, lowest first."""
        self._program.set_bounds(self._columns, node.lower, node.upper)
        self._program.restore(node.basis)
        system = self._model.system
        while (value := self._solve(self._search.cutoff)) < inf:
            solution = system.read(value, self._program.values())
            if not system.watch_violated(solution):
                break
            self._complete_slacks()
            self._model.whole.watch(system.watched)
        else:
            return []
        point = solution.values[self._columns]
        below = point - np.floor(point + INTEGRAL)
        if not (below > INTEGRAL).any():
            self._leaves_bound = min(self._leaves_bound, value)
            self._search.consider(self._model.values(solution))
            return []
        candidates = self._candidates(np.array([below, 1 - below]), probes)
        node = node._replace(basis=self._program.basis())
        pairs = [self._probe(node, value, index, point[index]) for index in candidates]
        least = 1e-6 * max(abs(value), 1.0)
        best = max(pairs, key=lambda pair: max(pair[0].bound - value, least) ** 2 * max(pair[1].bound - value, least))
        return [child for child in best if child.bound < self._search.cutoff]

    def _complete_slacks(self) -> None:
        if self._proves:
            self._model.system.allow_slacks_behind_lines()

    def _candidates(self, distance: Floats, probes: int) -> Ints:
        """The largest untried fractions, and the tried ones that promise most; with no probes, the largest."""
        fractional = np.flatnonzero(distance[0] > INTEGRAL)
        by_size = fractional[np.argsort(-(distance.min(axis=0) * self._importance)[fractional], kind="stable")]
        if not probes:
            return by_size[:1]
        tried = by_size[self._samples[0, by_size] > 0]
        promise = (self._gain[:, tried] / self._samples[:, tried] * distance[:, tried]).prod(axis=0)
        best_tried = tried[np.argsort(-promise, kind="stable")]
        return np.append(by_size[self._samples[0, by_size] == 0][:probes], best_tried[: max(1, probes // 2)])

    def _probe(self, node: Node, value: float, index: int, at: float) -> list[Node]:
        column = self._columns[[index]]
        cutoff = min(self._search.cutoff, value + PROBE_REACH * max(abs(value), 1.0))
        children = []
        for side, edge in enumerate((np.floor(at), np.ceil(at))):
            lower, upper = node.lower.copy(), node.upper.copy()
            (lower if side else upper)[index] = edge
            self._program.set_bounds(column, lower[index], upper[index])
            self._program.restore(node.basis)  # far nearer than the last probe's
            bound = min(self._solve(cutoff), cutoff)
            self._gain[side, index] += (bound - value) / abs(at - edge)
            self._samples[side, index] += 1
            children.append(Node(bound, next(self._serials), lower, upper, self._program.basis()))
        self._program.set_bounds(column, node.lower[index], node.upper[index])
        return sorted(children)

    def _solve(self, cutoff: float) -> float:
        self.solves += 1
        return self._program.least_below(cutoff, self._search.seconds_left)
