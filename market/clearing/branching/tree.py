"""Branch and bound on one warm LP.

A general MILP solver takes the whole model, most of which never moves. Nor can it branch on counts of like units,
since its presolve removes them.
"""

import heapq
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from market.base.arrays import Floats
from market.clearing.branching.choice import INTEGRAL, SplitChoice, distances
from market.clearing.branching.relaxation import Decision, NodeLp, Relaxation
from market.clearing.search import ClearingSearch
from market.prices import Prices
from market.programs.commitment import PinnedModel
from market.solving.solver import Basis


class Node(NamedTuple):
    bound: float
    serial: int
    decisions: tuple[Decision, ...]
    basis: Basis
    value: float
    """Of its LP."""
    point: Floats
    """The integers' values in that LP."""
    prices: Floats
    """By hour, the mean size of its energy prices."""

    @property
    def is_integral(self) -> bool:
        return not (distances(self.point)[0] > INTEGRAL).any()


class Guide(NamedTuple):
    """The solution of a node's LP."""

    statuses: Floats
    prices: Prices


class Tree:
    """Hands every integral solution to the search."""

    def __init__(self, search: ClearingSearch, model: PinnedModel, *, proves: bool = False) -> None:
        self._search, self._tuning, self._lp = search, search.tuning, Relaxation(search, model, proves=proves)
        self._choice = SplitChoice(self._lp.counts, search.tuning)
        self._serials, self._visits = count(), count(1)
        self._leaves_bound, self._floor = inf, search.bound
        self._guides: set[tuple[Decision, ...]] = set()
        self._root = self._lp.solve(inf)
        self._open = self._nodes((), self._root, -inf)

    @property
    def solves(self) -> int:
        return self._lp.solves

    @property
    def bound(self) -> float:
        """If the tree `proves`, no schedule costs less."""
        return min(self._open[0].bound if self._open else inf, self._leaves_bound, self._search.cost)

    @property
    def is_exhausted(self) -> bool:
        return not self._open or self._open[0].bound >= min(self._search.cutoff, self._leaves_bound)

    def cut_root(self, rounds: int, hull_prices: Prices | None = None) -> None:
        """Before any split: add cuts until they stop lifting the bound."""
        relaxed, bounds = self._root, [-inf] * 3
        tolerance = self._tuning.root_tolerance * abs(relaxed.bound) if relaxed else 0.0
        while relaxed and len(bounds) - 3 < rounds and relaxed.bound >= bounds[-3] + tolerance:
            if not self._lp.cut(relaxed, tolerance / 4, hull_prices):
                break
            bounds.append(relaxed.bound)
            relaxed, hull_prices = self._lp.solve(tolerance), None
        self._open = self._nodes((), relaxed, max(bounds))

    def split_lowest(self, times: int, probes: int) -> None:
        """Raise the bound: split the lowest node on the best of several candidates, some times over."""
        for _ in range(times):
            if not self.is_exhausted:
                self._floor = self._open[0].bound
                self._keep(self._expand(heapq.heappop(self._open), probes, self._open[0].bound if self._open else inf))

    def dive(self) -> None:
        """Follow the cheaper child from the lowest node, down to a schedule or a dead end."""
        self._floor = self.bound
        children = [] if self.is_exhausted else self._expand(heapq.heappop(self._open), probes=0)
        while children and not self._is_final(children[0]):
            self._keep(children[1:])
            children = self._expand(children[0], probes=0)
        self._keep(children)

    def guide(self) -> Guide | None:
        """From the most promising open node that has not been a guide yet.

        Rounding is taken to cost in proportion to the MW that a node leaves fractional.
        """
        fresh = [node for node in self._open if node.decisions not in self._guides and not self._is_final(node)]
        if not fresh:
            return None
        importance = self._lp.counts.integers.importance
        loose = np.array([distances(node.point).min(axis=0) @ importance[: len(node.point)] for node in fresh])
        gap = min(self._search.cost - self.bound, self._tuning.widest_gap * abs(self.bound))
        rounding = self._tuning.rounding_share * gap
        node = fresh[int(np.argmin([node.value for node in fresh] + rounding * loose / loose.mean()))]
        self._guides.add(node.decisions)
        relaxed, core = self._solve(node, self._tolerance(node)), self._lp.core
        if relaxed is None:
            return None
        return Guide(core.whole.rows.statuses(core.values(relaxed.lp.values)), relaxed.prices)

    def _expand(self, node: Node, probes: int, next_bound: float = inf) -> list[Node]:
        """Its children that could beat the best schedule, cheapest first. Or itself, with a better bound."""
        tolerance, was_final = self._tolerance(node), self._is_final(node)
        cuts = next(self._visits) % self._tuning.nodes_per_cut == 0
        if was_final or cuts or node.value - node.bound > tolerance or not self._is_current(node.basis):
            relaxed = self._solve(node, tolerance)
            if relaxed and cuts and not was_final and self._lp.cut(relaxed, tolerance / 2):
                relaxed = self._lp.solve(tolerance)
            if not (solved := self._nodes(node.decisions, relaxed, node.bound)):
                return []
            if was_final and self._is_final(solved[0]) and solved[0].bound <= node.bound:
                self._leaves_bound = min(self._leaves_bound, node.bound)
                return []
            node = solved[0]
            if self._is_final(node) or node.bound > next_bound + tolerance:
                return solved
        return self._split(node, probes)

    def _split(self, node: Node, probes: int) -> list[Node]:
        pairs = [self._sides(node, integer) for integer in self._choice.candidates(node.point, node.prices, probes)]
        if len(pairs) > 1:
            pairs = [sorted(map(self._probe, pair), key=_by_value) for pair in pairs]
        least = 1e-6 * max(abs(node.value), 1.0)
        best = max(pairs, key=lambda p: max(p[0].value - node.value, least) ** 2 * max(p[1].value - node.value, least))
        children = []
        for child in best:
            relaxed = self._solve(child, inf)
            if len(pairs) == 1:
                self._learn(child, relaxed.lp.objective if relaxed else inf)
            children += self._nodes(child.decisions, relaxed, node.bound)
        return sorted(children, key=_by_value)

    def _sides(self, node: Node, integer: int) -> list[Node]:
        at = node.point[integer]
        sides = Decision(integer, 0.0, np.floor(at)), Decision(integer, np.ceil(at), inf)
        return [node._replace(decisions=(*node.decisions, side)) for side in sides]

    def _probe(self, child: Node) -> Node:
        self._lp.decide(child.decisions)
        self._lp.program.restore(child.basis)  # far nearer than the last probe's
        value = self._learn(child, self._lp.estimate(self._reach(child)))
        return child._replace(value=value, basis=self._lp.program.basis())

    def _learn(self, child: Node, value: float) -> float:
        """The child still has its parent's value and point. Returns its own value, as far as it counts."""
        (integer, lower, _), value = child.decisions[-1], min(value, self._reach(child))
        side = int(lower > 0)
        self._choice.learn(integer, side, max(value - child.value, 0.0) / distances(child.point[integer])[side])
        return value

    def _reach(self, parent: Node) -> float:
        return min(self._search.cutoff, parent.value + self._tuning.probe_reach * max(abs(parent.value), 1.0))

    def _solve(self, node: Node, tolerance: float) -> NodeLp | None:
        self._lp.decide(node.decisions)
        if self._is_current(node.basis):
            self._lp.program.restore(node.basis)
        return self._lp.solve(tolerance)

    def _is_current(self, basis: Basis) -> bool:
        """A basis from before the core was widened is further from any optimum than the latest one is."""
        return basis.columns == self._lp.program.column_count

    def _nodes(self, decisions: tuple[Decision, ...], relaxed: NodeLp | None, known: float) -> list[Node]:
        """The node of the LP that was solved last, unless it is a dead end. `known` is a bound for it."""
        if not relaxed:
            return []
        lp, (value, values, _) = self._lp, relaxed.lp
        point, prices = values[lp.counts.integers.columns], np.abs(relaxed.prices.energy).mean(axis=0)
        node = Node(max(known, relaxed.bound), next(self._serials), decisions, lp.program.basis(), value, point, prices)
        if node.is_integral and value < self._search.cutoff:
            self._search.consider(lp.core.values(values))
        return [node]

    def _keep(self, nodes: list[Node]) -> None:
        for node in nodes:
            heapq.heappush(self._open, node)

    def _is_final(self, node: Node) -> bool:
        """The core has nothing more to offer below it. Only a wider core could."""
        return node.value >= self._search.cutoff or node.is_integral

    def _tolerance(self, node: Node) -> float:
        gap = min(self._search.cost - self._floor, self._tuning.widest_gap * abs(node.bound))
        return self._tuning.trail_of_gap * gap + self._tuning.trail_of_lead * max(0.0, node.bound - self._floor)


def _by_value(node: Node) -> tuple[float, int]:
    return node.value, node.serial
