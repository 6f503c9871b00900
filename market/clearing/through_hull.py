"""Clearing that starts from the convex hull, whose optimum leaves few statuses in doubt.

One tree raises the bound, and trials near its nodes and near the best schedule lower the cost. Their order does
not depend on the gap that is asked for, which only says when to stop: a tighter request passes through the looser ones.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from market.base.arrays import Bools
from market.clearing.branching.core import core_of
from market.clearing.branching.tree import Tree
from market.clearing.hint import Hint
from market.clearing.milp import solve_milp
from market.clearing.regret import Regrets, lowest
from market.clearing.search import ClearingSearch
from market.clearing.windows import WindowSearch
from market.plan import FREE, ON
from market.response import Fleet


class HullClearing:
    def __init__(self, search: ClearingSearch, hint: Hint) -> None:
        self._search, self._hint = search, hint
        self._fleet = Fleet(search.model.auction)
        self._regrets = Regrets.at(self._fleet, hint.prices)
        self._in_doubt = (np.abs(hint.statuses - self._regrets.on) > 1e-6) & self._regrets.committed[:, None]
        self._windows = WindowSearch(search, self._fleet, hint.prices, self._regrets)
        self._trials = self._failures = 0
        search.raise_bound(self._regrets.dual_value)

    def run(self) -> None:
        if np.isfinite(self._regrets.regret).sum() > self._search.tuning.small_statuses:
            self._branch()
        if not self._search.finished:
            free = self._could_matter()
            solve_milp(self._search, self._regrets.pins(free), self._regrets.bound_outside(free))

    def round_up(self) -> None:
        """A quick schedule: on wherever the hull is partly on, if the offer allows."""
        regrets = self._regrets
        wanted = np.where((self._hint.statuses > 1e-6) & regrets.committed[:, None], ON, FREE)
        plans = self._fleet.respond(self._hint.prices, wanted).plans
        on = np.where(np.isfinite(plans.cost)[:, None], plans.on, regrets.on)
        self._search.offer(np.where(regrets.committed[:, None], on, FREE))

    def _branch(self) -> None:
        """Until the search has finished and is polished, or has had all its trials."""
        search, tuning = self._search, self._search.tuning
        last_trial = tuning.most_trials
        for _ in self._steps():
            if search.finished:
                polishes = search.options.polish and search.seconds_left > 0 and search.gap > tuning.negligible_gap
                last_trial = min(last_trial, self._trials + tuning.polish_trials if polishes else self._trials)
            if self._trials >= last_trial:
                break

    def _steps(self) -> Iterator[None]:
        """Splits and trials in turn. Trials get more of the work while they succeed."""
        search, tuning = self._search, self._search.tuning
        if self._regrets.committed.sum() > tuning.countless_units:
            self.round_up()
            yield
        tree, owed = self._first_tree(), 0.0
        while not tree.is_exhausted:
            before = search.work
            if owed > 0 and search.best:
                tree.split_lowest(1, tuning.probes)
                owed -= search.work - before
            else:
                self._try(tree)
                eagerness = max(tuning.least_eagerness, tuning.eagerness * tuning.fading**self._failures)
                owed += (search.work - before) / eagerness
            search.raise_bound(tree.bound)
            yield
        search.raise_bound(tree.bound)

    def _first_tree(self) -> Tree:
        search, regrets, tuning = self._search, self._regrets, self._search.tuning
        free = self._in_doubt | lowest(regrets.regret / np.sqrt(regrets.size), tuning.first_statuses)
        bounds = search.model.rows.bounds(regrets.pins(free | ~search.responds_quickly[:, None]))
        tree = Tree(search, core_of(search, search.model.bounded(*bounds), *bounds), proves=True)
        tree.cut_root(tuning.cut_rounds, self._hint.prices)
        search.raise_bound(tree.bound)
        tree.split_lowest(0 if regrets.committed.sum() > tuning.many_units else tuning.first_splits, tuning.probes)
        return tree

    def _try(self, tree: Tree) -> None:
        """Look for a cheaper schedule, more widely after many failures."""
        search, windows = self._search, self._windows
        cost, gap = search.cost, search.cost - search.bound
        breadth = 1.0 + 0.5 * min(self._failures // (2 * windows.per_sweep + 2), 2)
        is_guided = not search.best or self._trials % search.tuning.guided_every == 0
        if is_guided and (guide := tree.guide()):
            windows.follow(guide, breadth)
        elif search.best:
            windows.improve(search.best, breadth)
        if not search.best:
            tree.dive()
        self._trials += 1
        self._failures = 0 if cost == inf or cost - search.cost > 0.05 * gap else self._failures + 1

    def _could_matter(self) -> Bools:
        """The statuses that a schedule could flip and still cost less than the bound that is needed."""
        regrets = self._regrets
        return self._in_doubt | (regrets.dual_value + regrets.regret < self._search.needed_bound)
