"""The LP of a tree's nodes: a core, with counts and cuts, that grows until its value holds for all schedules."""

from math import inf
from typing import NamedTuple

import numpy as np

from market.base.arrays import Bools, Floats, Ints, with_neighbours
from market.clearing.branching.core import Core
from market.clearing.branching.counts import Counts
from market.clearing.branching.cuts import CutRows
from market.clearing.branching.responses import Responses, Wishes
from market.clearing.search import ClearingSearch
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import PinnedModel
from market.solving.solver import DEVEX, ROW_PRICING, LpSolution


class Decision(NamedTuple):
    integer: int
    lower: float
    upper: float


class NodeLp(NamedTuple):
    bound: float
    """No schedule that follows the decisions costs less."""
    lp: LpSolution
    prices: Prices
    wishes: Wishes | None


class Relaxation:
    """Unless it `proves`, the core stays as it is, and bounds hold for the core alone.

    A model that is to prove must have nothing pinned of the resources that do not respond quickly.
    """

    def __init__(self, search: ClearingSearch, model: PinnedModel, *, proves: bool) -> None:
        self._search, self._system, self._rows = search, model.system, model.whole.rows
        solution, self._prices = model.solve_lp(search.seconds_left)
        self.program = model.system.program
        self.program.set_options(
            presolve="off", simplex_dual_edge_weight_strategy=DEVEX, simplex_price_strategy=ROW_PRICING
        )
        self.core = Core(model)
        self.counts = Counts(self.core, solution.objective, search.tuning)
        self._cuts = CutRows(self.core, search.capacities, search.tuning)
        self._responses = Responses(model.whole.auction, self._rows, search.responds_quickly) if proves else None
        self._decisions: tuple[Decision, ...] = ()
        self._work = 0.0
        self.solves = 0

    def decide(self, decisions: tuple[Decision, ...]) -> None:
        self._decisions, integers = decisions, self.counts.integers
        lower, upper = 0 * integers.upper, integers.upper.copy()
        for integer, least, most in decisions:
            lower[integer], upper[integer] = max(lower[integer], least), min(upper[integer], most)
        self.program.set_bounds(integers.columns, lower, upper)

    def estimate(self, cutoff: float) -> float:
        """The core's value, or infinity if it is not below the cutoff."""
        value = self.program.least_below(cutoff, self._search.seconds_left)
        self._search.work += self.program.work - self._work
        self._work, self.solves = self.program.work, self.solves + 1
        return value

    def solve(self, tolerance: float) -> NodeLp | None:
        """Widen the core until the bound is within the tolerance of its value. None if no better schedule is left."""
        bound, cutoff = -inf, self._search.cutoff
        while True:
            relaxed = self._solve_core()
            if relaxed is None:
                if self._make_feasible():
                    continue
                return None
            if (bound := max(bound, relaxed.bound)) >= cutoff:
                return None
            if min(relaxed.lp.objective, cutoff) - bound <= tolerance or not self._grant_wishes(relaxed):
                return relaxed._replace(bound=bound)

    def cut(self, relaxed: NodeLp, tolerance: float, prices: Prices | None = None) -> bool:
        """Add cuts that the solution violates; false if there is none.

        Where ramps bind, the LP earns a unit more than any schedule could. That is tested at the solution's own
        prices, or at the given ones.
        """
        _, values, duals = relaxed.lp
        has_new = False
        if wishes := self._wishes(prices, values) if prices else relaxed.wishes:
            is_loose = (wishes.gain < -tolerance) & (self._pins() == FREE).all(axis=1)
            has_new = self._cuts.limit_profit(is_loose, wishes, values)
        return self._cuts.round_capacity(values, duals) or has_new

    def _solve_core(self) -> NodeLp | None:
        """A proof needs optimal duals, so it does not stop at the cutoff."""
        system, cutoff = self._system, self._search.cutoff
        while self.estimate(inf if self._responses else cutoff) < inf:
            lp = self.program.solution()
            self._prices = prices = system.prices_of(lp.duals[system.rows])
            wishes = self._wishes(prices, lp.values, lp.duals)
            bound = lp.objective - (float(wishes.gain.sum()) if wishes else 0.0)
            if lp.objective - bound > self._search.tuning.far_gain * abs(lp.objective) + 1.0:
                is_proved = not self._cuts.slacks_may_pay(prices, lp.duals)
                return NodeLp(max(bound, self._search.bound) if is_proved else self._search.bound, lp, prices, wishes)
            if self._cuts.allow_slacks(prices, lp.duals):
                continue
            if lp.objective >= cutoff or not system.watch_violated(system.read(lp.objective, lp.values)):
                return NodeLp(bound, lp, prices, wishes)
            self.core.whole.watch(system.watched)
        return None

    def _wishes(self, prices: Prices, in_program: Floats, duals: Floats | None = None) -> Wishes | None:
        if not self._responses:
            return None
        ties = self.core.tie_prices(np.zeros(self.program.row_count) if duals is None else duals)
        return self._responses.at(prices, ties, self._pins(), self.core.values(in_program))

    def _grant_wishes(self, relaxed: NodeLp) -> bool:
        """Make room for the best responses that gain most."""
        if not (wishes := relaxed.wishes):
            return False
        status = self._rows.on
        flips = (np.abs(wishes.on - self._rows.statuses(self.core.values(relaxed.lp.values))) > 1e-6) & (status >= 0)
        is_granted = wishes.gain > 1e-7
        needs_status = np.flatnonzero(is_granted & (flips & (self.core.placed[status] < 0)).any(axis=1))
        by_gain = needs_status[np.argsort(-wishes.gain[needs_status], kind="stable")]
        is_granted[by_gain[self._search.tuning.freed_at_once :]] = False
        moves = with_neighbours(flips) | wishes.differs
        granted = np.broadcast_to(is_granted[:, None], flips.shape)
        return self._widen(flips & granted, moves & granted) or self._widen(granted, granted)

    def _make_feasible(self) -> bool:
        """The core has no room for the decisions. Free the resources that they concern, if those can follow them."""
        wishes = self._wishes(self._prices, np.zeros(self.program.column_count))
        if not wishes or np.isinf(wishes.gain).any():
            return False
        concerned = np.broadcast_to((self._pins() != FREE).any(axis=1, keepdims=True), wishes.on.shape)
        return self._widen(concerned, concerned)

    def _widen(self, statuses: Bools, dispatch: Bools) -> bool:
        if not self.core.widen(statuses, dispatch):
            return False
        self.counts.extend()
        self.decide(self._decisions)
        return True

    def _pins(self) -> Ints:
        pins = np.full(self._rows.on.shape, FREE, dtype=np.int8)
        for integer, lower, _ in self._decisions:
            if (cell := self.counts.cells[integer]) < pins.size:
                pins.flat[cell] = lower > 0
        return pins
