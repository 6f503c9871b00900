"""Improve a schedule by solving part of it again: some statuses in a window of hours."""

from math import ceil

import numpy as np

from market.base.arrays import Bools, Floats
from market.clearing.core import core_of, is_large
from market.clearing.regret import Regrets, lowest
from market.clearing.search import ClearingSearch
from market.clearing.tree import Tree
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import SolvedDispatch
from market.response import Fleet
from market.solving.solver import InfeasibleError

WINDOW_HOURS = 20
MARGIN_HOURS = 2
"""Dispatch may change this far beyond the window, so that ramps can follow."""
STATUSES = 250
SIZE_POWERS = (0.0, 0.5, 1.0, 1.5)
SOLVES = 60
"""A window's tree starts no new dive after this many LPs."""


class WindowSearch:
    """Windows sweep the horizon. Draws come from a fixed seed, so that a clearing repeats exactly."""

    def __init__(self, search: ClearingSearch, fleet: Fleet, hull_prices: Prices, hull_regrets: Regrets) -> None:
        self._search, self._fleet = search, fleet
        self._hull_prices, self._hull_regrets = hull_prices, hull_regrets
        self._random = np.random.default_rng(0)
        self._width = min(WINDOW_HOURS, fleet.auction.hours)
        self.per_sweep = 1 + ceil((fleet.auction.hours - self._width) / (0.75 * WINDOW_HOURS))
        self._tried = 0
        rows = search.model.rows
        hourly = np.array([offer.has_commitment or offer.is_convex for offer in fleet.auction.offers])
        self._is_dispatch = (np.diff(search.model.supply.indptr) > 0) & hourly[rows.owner]
        self._is_dispatch[rows.binaries] = False

    def improve(self, best: SolvedDispatch, breadth: float = 1.0) -> bool:
        """Try the next window; true if it gave a cheaper schedule. `breadth` scales its size and work."""
        search, rows, window = self._search, self._search.model.rows, self._next_window(breadth)
        hour = np.arange(self._fleet.auction.hours)
        near = (hour >= window.start - MARGIN_HOURS) & (hour < window.stop + MARGIN_HOURS)
        free = self._choose(best, window, int(STATUSES * breadth)) | (~self._hull_regrets.committed[:, None] & near)
        lower, upper = rows.bounds(np.where(free, FREE, search.model.commitment_of(best.schedule.plans)))
        far = self._is_dispatch & ~near[rows.hour]
        lower[far] = upper[far] = best.values[far]
        try:
            model = search.model.bounded(lower, upper)
            tree = Tree(search, core_of(search, model, lower, upper) if is_large(model) else model)
        except InfeasibleError:  # the schedule fits these bounds, but only to the solver's tolerance
            return False
        while not tree.is_exhausted and tree.solves < SOLVES * breadth:
            tree.split_lowest(3, probes=1)
            tree.dive()
        return search.best is not best

    def _next_window(self, breadth: float) -> range:
        hours = self._fleet.auction.hours
        width = min(hours, int(WINDOW_HOURS * breadth))
        sweep, position = divmod(self._tried, self.per_sweep)
        self._tried += 1
        jitter = self._random.uniform(-0.5, 0.5) if sweep else 0.0
        first = round(np.clip((position + jitter) / max(1, self.per_sweep - 1), 0, 1) * (hours - width))
        return range(first, first + width)

    def _choose(self, best: SolvedDispatch, window: range, count: int) -> Bools:
        """The statuses cheapest to change, at hull prices or halfway to the schedule's marginal prices.

        Marginal prices show who could relieve this very schedule. Noise by unit varies the choice, and so does
        the weight on size: small units are cheap to change, but only large ones can stand in for a large one.
        """
        hull, marginal = self._hull_prices, best.prices
        halfway = Prices((hull.energy + marginal.energy) / 2, (hull.reserve + marginal.reserve) / 2, hull.line)
        on = best.schedule.plans.on

        def reluctance(regrets: Regrets) -> Floats:
            return np.where((on != regrets.on) & regrets.committed[:, None], 0.0, regrets.regret)

        score = np.minimum(reluctance(self._hull_regrets), reluctance(Regrets.at(self._fleet, halfway, window)))
        score += 0.02 * (best.schedule.cost - self._hull_regrets.dual_value)
        score *= self._random.lognormal(size=(len(score), 1)) / self._hull_regrets.size ** self._random.choice(
            SIZE_POWERS
        )
        score[:, : window.start] = score[:, window.stop :] = np.inf
        return lowest(score, count)
