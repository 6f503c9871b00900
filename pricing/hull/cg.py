"""Column generation."""

from collections import deque
from copy import copy
from math import inf
from typing import Literal

import numpy as np

from market.auction import Auction
from market.base.arrays import Bools
from market.clearing.clear import clear
from market.clearing.options import ClearingOptions
from market.plan import Plans
from market.prices import Prices
from market.programs.dispatch_only import dispatch_only, is_dispatch_only
from market.programs.system import SystemSolution
from market.response import Fleet, Response, is_nearly_convex, may_relax
from market.solving.deadline import OutOfTimeError
from pricing.hull.box import Box
from pricing.hull.columns import ColumnMaster
from pricing.hull.method import HullMethod, HullResult, Search, Share
from pricing.hull.start import ascent, first_prices, price_scale

ASCENT_STEPS = 70
"""At most; a fleet of few resources gets fewer, since its master costs no more than a step."""
ASCENT_COLUMNS = 4
"""How many of the ascent's last responses seed the master."""


class ColumnGeneration(HullMethod):
    """Dantzig-Wolfe column generation, stabilised by a box round the best prices: the fastest method.

    With `stabilise = false` it is Andrianesis's algorithm as printed. That starts `flat`, from each
    resource's least output, or `warm`, from a cleared schedule.
    """

    stabilise: bool = True
    start: Literal["flat", "warm"] = "flat"

    def solve(self, auction: Auction, start: Prices | None = None) -> HullResult:
        if self.stabilise and is_dispatch_only(auction) and (result := self._by_one_lp(auction, start)):
            return result
        generation = self.begin(auction, start)
        generation.run()
        search, was_relaxed = generation.search, generation.search.fleet.relaxed.any()
        mixture = generation.mixture()
        while not search.finished and len(unable := generation.unable):
            relaxed = search.fleet.relaxed & ~np.isin(np.arange(len(auction.offers)), unable)
            generation = _stabilised(search, relaxed, search.best.prices, 1)
            generation.run()
            mixture = generation.mixture() if generation.solution else mixture
        if was_relaxed:
            search.fleet = Fleet(auction)
            search.evaluate(search.best.prices)
        return search.result(mixture)

    def _by_one_lp(self, auction: Auction, start: Prices | None) -> HullResult | None:
        search = Search(auction, self)
        schedule = dispatch_only(auction, search.seconds_left / 2, start.limits.keys if start else None)
        if not (schedule and schedule.hull_prices):
            return None
        search.evaluate(schedule.hull_prices)
        search.end_iteration(schedule.cost)
        return search.result(()) if search.converged else None

    def begin(self, auction: Auction, start: Prices | None = None, *, is_exact: bool = True) -> "Generation":
        """Unless it `is_exact`, nearly convex resources count as convex, so its value may be too low."""
        search = Search(auction, self)
        if not self.stabilise:
            return Generation(search, ColumnMaster(auction, self._first_plans(search), convex_blocks=False), None)
        steps = min(ASCENT_STEPS, 1 + len(auction.offers) // 2) if start is None else 1
        relaxed = may_relax(auction) & is_nearly_convex(auction)
        generation = _stabilised(search, relaxed, first_prices(auction, start), steps)
        generation.is_exact = is_exact
        return generation

    def _first_plans(self, search: Search) -> Plans:
        auction = search.fleet.auction
        least_output = search.evaluate(Prices.of(auction, -auction.penalties.surplus)).plans
        if self.start == "flat":
            return least_output
        return clear(auction, ClearingOptions(clearing="milp", time_limit=self.time_limit, polish=False)).plans


def _stabilised(search: Search, relaxed: Bools, guess: Prices, steps: int) -> "Generation":
    auction = search.fleet.auction
    search.fleet = Fleet(auction, relaxed)
    last = _first_responses(search, guess, steps)
    base = max(last, key=lambda response: response.dual_value).plans
    master = ColumnMaster(auction, base, relaxed=relaxed)
    for response in last:
        master.add(response.plans)
    box = Box(master.system, price_scale(auction, guess))
    master.system.watch(guess.limits.keys)
    return Generation(search, master, box)


def _first_responses(search: Search, guess: Prices, steps: int) -> list[Response]:
    """Return the responses to the ascent's best prices and to its last few. The ascent itself needs only rough ones."""
    auction = search.fleet.auction
    if steps == 1:
        return list(ascent(auction, search, guess, steps))
    if search.fleet.roughly is search.fleet:
        last = deque(ascent(auction, search, guess, steps), ASCENT_COLUMNS)
        return [search.best, *last]
    rough = copy(search)
    rough.fleet = search.fleet.roughly
    last = deque(ascent(auction, rough, guess, steps), ASCENT_COLUMNS)
    return [search.evaluate(response.prices) for response in (rough.best, *last)]


class Generation:
    """The loop of master and best responses."""

    is_exact = True
    """Whether a solution gives an upper bound only if the relaxed blocks' resources can follow it."""

    def __init__(self, search: Search, master: ColumnMaster, box: Box | None) -> None:
        self.search, self.master, self.box = search, master, box
        self.solution: SystemSolution | None = None
        """The master's solution that gave the upper bound."""
        self.unable = np.zeros(0, dtype=int)
        """The resources that cannot follow the master's latest solution."""

    def run(self) -> None:
        while not self.search.finished and self._iterate():
            pass

    def mixture(self) -> tuple[Share, ...] | None:
        return self.master.mixture(self.solution) if self.solution else None

    def _iterate(self) -> bool:
        """False once nothing can change any more."""
        search, master, box = self.search, self.master, self.box
        if box:
            box.centre_on(search.best.prices)
        try:
            solution, prices = master.solve(search.seconds_left)
        except OutOfTimeError:
            return False
        before = search.lower
        response = search.evaluate(prices)
        if master.blocks and self.is_exact:
            self.unable = master.blocks.unable(solution)
        if not len(self.unable) and search.is_within_tolerance(solution.cost):
            self._record(solution)
            return False
        is_optimal = not master.add_improving(response)
        more_rows = master.system.watch_violated(solution)
        good_step = response.dual_value - before >= 0.1 * (solution.objective - before)
        if box and (is_optimal or good_step):
            box.widen(solution)
        may_change = more_rows or not is_optimal or solution.cost > solution.objective
        if not len(self.unable):
            self._record(solution)
        elif may_change and not search.is_within_tolerance(solution.cost):
            self._record(None)
        else:
            self._record(self._followed(solution))
            return False
        return may_change

    def _followed(self, solution: SystemSolution) -> SystemSolution | None:
        """At a price of zero, a store that goes both ways at once may as well go one way."""
        try:
            return self.master.blocks.followed(solution, self.search.seconds_left) if self.master.blocks else None
        except OutOfTimeError:
            return None

    def _record(self, solution: SystemSolution | None) -> None:
        if solution and solution.cost <= self.search.upper:
            self.solution = solution
        self.search.end_iteration(solution.cost if solution else inf)
