"""Clearing that starts from the convex hull, whose optimum leaves few statuses in doubt."""

import numpy as np

from market.base.arrays import Bools
from market.clearing.core import core_of, is_large
from market.clearing.hint import Hint
from market.clearing.milp import solve_milp
from market.clearing.regret import Regrets, lowest
from market.clearing.search import ClearingSearch
from market.clearing.tree import Tree
from market.clearing.windows import WindowSearch
from market.plan import FREE, ON
from market.response import Fleet
from market.schedule import relative_gap

SMALL = 400
"""Statuses up to which the MILP solver is quicker than any search of ours."""
FIRST_STATUSES = 400
ROUNDS = 6
"""Of windows and proof in turn, each with more work than the last, before the MILP solver takes over."""
PROOF_STATUSES = 3000
PROOF_SPLITS = 60
SPLITS_PER_DIVE = 40
PATIENCE = 8
"""Splits within which a proof must pass the hull value; where ramps bind, the LP starts well below it."""
POLISH_WINDOWS = 4
NEGLIGIBLE_GAP = 1e-5


class HullClearing:
    def __init__(self, search: ClearingSearch, hint: Hint) -> None:
        self._search, self._hint = search, hint
        self._fleet = Fleet(search.model.auction)
        self._regrets = Regrets.at(self._fleet, hint.prices)
        self._in_doubt = (np.abs(hint.statuses - self._regrets.on) > 1e-6) & self._regrets.committed[:, None]
        self._windows = WindowSearch(search, self._fleet, hint.prices, self._regrets)
        self._proof: tuple[Tree, float] | None = None
        """A tree whose bound is valid, and the bound on what its pins shut out."""
        search.raise_bound(self._regrets.dual_value)

    def run(self) -> None:
        search = self._search
        if np.isfinite(self._regrets.regret).sum() > SMALL:
            self._first_schedule()
            for effort in (2**number for number in range(ROUNDS)):
                self._improve(effort)
                self._prove(effort)
        if not search.finished:
            free = self._could_matter()
            solve_milp(search, self._regrets.pins(free), self._regrets.bound_outside(free))
        for _ in range(min(POLISH_WINDOWS, self._windows.per_sweep) if search.options.polish else 0):
            if search.best and search.seconds_left > 0 and relative_gap(search.cost, search.bound) > NEGLIGIBLE_GAP:
                self._windows.improve(search.best)

    def round_up(self) -> None:
        """A quick schedule for when time is up: on wherever the hull is partly on, if the offer allows."""
        regrets = self._regrets
        wanted = np.where((self._hint.statuses > 1e-6) & regrets.committed[:, None], ON, FREE)
        plans = self._fleet.respond(self._hint.prices, wanted).plans
        on = np.where(np.isfinite(plans.cost)[:, None], plans.on, regrets.on)
        self._search.offer(np.where(regrets.committed[:, None], on, FREE))

    def _first_schedule(self) -> None:
        search, regrets = self._search, self._regrets
        free = self._in_doubt | lowest(regrets.regret / np.sqrt(regrets.size), FIRST_STATUSES)
        bounds = search.model.rows.bounds(regrets.pins(free))
        model = search.model.bounded(*bounds)
        if is_large(model):
            tree = Tree(search, core_of(search, model, *bounds))
        else:
            tree = Tree(search, model, proves=True)
            self._proof = tree, regrets.bound_outside(free)
        tree.split_lowest(8, probes=1)
        while search.best is None and not tree.is_exhausted:
            tree.dive()

    def _improve(self, effort: int) -> None:
        """Try windows until a sweep brings next to nothing; after the first round, two sweeps of wider ones."""
        search, failures = self._search, 0
        while search.best and not search.finished and failures < min(effort, 2) * self._windows.per_sweep:
            open_before = search.needed_bound - search.bound
            self._windows.improve(search.best, breadth=1.0 + 0.5 * (effort > 1))
            failures = 0 if search.needed_bound - search.bound < 0.9 * open_before else failures + 1

    def _prove(self, effort: int) -> None:
        """Raise the bound by a tree over every status whose regret is too small to rule it out."""
        search = self._search
        if search.finished:
            return
        if self._proof is None or self._proof[1] < search.needed_bound:
            free = self._could_matter()
            if free.sum() > PROOF_STATUSES:
                return
            self._proof = (
                Tree(search, search.model.pinned(self._regrets.pins(free)), proves=True),
                self._regrets.bound_outside(free),
            )
        tree, outside = self._proof
        for split in range(PROOF_SPLITS * effort + 1):
            search.raise_bound(min(tree.bound, outside))
            is_behind_hull = split == PATIENCE * effort and tree.bound <= self._regrets.dual_value
            if search.finished or tree.is_exhausted or is_behind_hull:
                return
            if (split + 1) % SPLITS_PER_DIVE == 0:
                tree.dive()
            tree.split_lowest(1, probes=1)

    def _could_matter(self) -> Bools:
        """The statuses that a schedule could flip and still cost less than the bound that is needed."""
        regrets = self._regrets
        return self._in_doubt | (regrets.dual_value + regrets.regret < self._search.needed_bound)
