"""Column generation."""

from collections import deque
from typing import Literal

from market.auction import Auction
from market.clearing.clear import clear
from market.clearing.options import ClearingOptions
from market.plan import Plans
from market.prices import Prices
from market.programs.dispatch_only import dispatch_only, is_dispatch_only
from market.programs.system import SystemSolution
from market.solving.deadline import OutOfTimeError
from pricing.hull.box import Box
from pricing.hull.columns import ColumnMaster
from pricing.hull.method import HullMethod, HullResult, Search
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
        mixture = generation.master.mixture(generation.solution) if generation.solution else None
        return generation.search.result(mixture)

    def _by_one_lp(self, auction: Auction, start: Prices | None) -> HullResult | None:
        search = Search(auction, self)
        schedule = dispatch_only(auction, search.seconds_left / 2, start.limits.keys if start else None)
        if not (schedule and schedule.hull_prices):
            return None
        search.evaluate(schedule.hull_prices)
        search.end_iteration(schedule.cost)
        return search.result(()) if search.converged else None

    def begin(self, auction: Auction, start: Prices | None = None) -> "Generation":
        search = Search(auction, self)
        if not self.stabilise:
            return Generation(search, ColumnMaster(auction, self._first_plans(search), convex_blocks=False), None)
        guess = first_prices(auction, start)
        steps = min(ASCENT_STEPS, 1 + len(auction.offers) // 2) if start is None else 1
        last = deque(ascent(auction, search, guess, steps), ASCENT_COLUMNS)
        master = ColumnMaster(auction, search.best.plans)
        for response in last:
            master.add(response.plans)
        box = Box(master.system, price_scale(auction, guess))
        master.system.watch(guess.limits.keys)
        return Generation(search, master, box)

    def _first_plans(self, search: Search) -> Plans:
        auction = search.fleet.auction
        least_output = search.evaluate(Prices.of(auction, -auction.penalties.surplus)).plans
        if self.start == "flat":
            return least_output
        return clear(auction, ClearingOptions(clearing="milp", time_limit=self.time_limit, polish=False)).plans


class Generation:
    """The loop of master and best responses."""

    def __init__(self, search: Search, master: ColumnMaster, box: Box | None) -> None:
        self.search, self.master, self.box = search, master, box
        self.solution: SystemSolution | None = None
        """The master's solution that gave the upper bound."""

    def run(self) -> None:
        while not self.search.finished and self._iterate():
            pass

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
        if solution.cost <= search.upper:
            self.solution = solution
        search.end_iteration(solution.cost)
        is_exact = not master.add_improving(response)
        more_rows = master.system.watch_violated(solution)
        good_step = response.dual_value - before >= 0.1 * (solution.objective - before)
        if box and (is_exact or good_step):
            box.widen(solution)
        return more_rows or not is_exact or solution.cost > solution.objective
