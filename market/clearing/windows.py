"""Improve a schedule by solving part of it again: some statuses in a window of hours, or those that an LP doubts."""

from math import ceil

import numpy as np

from market.base.arrays import Bools, Floats, Ints, with_neighbours
from market.clearing.branching.core import core_of, is_large
from market.clearing.branching.tree import Guide, Tree
from market.clearing.regret import Regrets, lowest
from market.clearing.search import ClearingSearch
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import SolvedDispatch
from market.response import Fleet
from market.solving.solver import InfeasibleError


class WindowSearch:
    """Windows sweep the horizon. Draws come from a fixed seed, so that a clearing repeats exactly."""

    def __init__(self, search: ClearingSearch, fleet: Fleet, hull_prices: Prices, hull_regrets: Regrets) -> None:
        self._search, self._fleet, self._tuning = search, fleet, search.tuning
        self._hull_prices, self._hull_regrets = hull_prices, hull_regrets
        self._committed = hull_regrets.committed[:, None]
        self._random = np.random.default_rng(0)
        self._width = min(self._tuning.window_periods, fleet.auction.hours)
        self.per_sweep = 1 + ceil((fleet.auction.hours - self._width) / (0.75 * self._tuning.window_periods))
        self._tried = 0
        rows = search.model.rows
        hourly = np.array([offer.has_commitment or offer.is_convex for offer in fleet.auction.offers])
        self._is_dispatch = (np.diff(search.model.supply.indptr) > 0) & hourly[rows.owner]
        self._is_dispatch[rows.binaries] = False

    def improve(self, best: SolvedDispatch, breadth: float = 1.0) -> bool:
        """Try the next window; true if it gave a cheaper schedule. `breadth` scales its size and work."""
        window = self._next_window(breadth)
        free = self._willing(best, window, int(self._tuning.window_statuses * breadth))
        self._solve_window(
            best, window, np.where(free, FREE, self._search.model.commitment_of(best.schedule.plans)), breadth
        )
        return self._search.best is not best

    def follow(self, guide: Guide, breadth: float = 1.0) -> None:
        """Keep the statuses on which the guide and the best schedule agree, but for a few."""
        search, on = self._search, guide.statuses > 0.5
        in_doubt = np.abs(guide.statuses - (search.best.schedule.plans.on if search.best else on)) > 1e-6
        free = with_neighbours(in_doubt) | ~self._committed
        score = self._reluctance(on, guide.prices, range(on.shape[1])) + 1e-5 * abs(search.bound)
        free |= lowest(
            np.where(free, np.inf, self._varied(score, 0.5, 0.5)), int(self._tuning.guided_statuses * breadth)
        )
        self._solve(*search.model.rows.bounds(np.where(free, FREE, on)), breadth)

    def _willing(self, best: SolvedDispatch, window: range, count: int) -> Bools:
        """A draw of statuses in the window that should be cheap to change."""
        score = self._reluctance(best.schedule.plans.on, best.prices, window)
        score += 0.02 * (best.schedule.cost - self._hull_regrets.dual_value)
        return lowest(self._varied(score, 1.0, self._random.choice(self._tuning.size_powers)), count)

    def _solve_window(self, best: SolvedDispatch, window: range, commitment: Ints, breadth: float) -> None:
        """Dispatch far from the window stays as it is."""
        rows, hour = self._search.model.rows, np.arange(self._fleet.auction.hours)
        near = (hour >= window.start - self._tuning.margin_periods) & (hour < window.stop + self._tuning.margin_periods)
        lower, upper = rows.bounds(np.where(~self._committed & near, FREE, commitment))
        far = self._is_dispatch & ~near[rows.hour]
        lower[far] = upper[far] = best.values[far]
        self._solve(lower, upper, breadth)

    def _solve(self, lower: Floats, upper: Floats, breadth: float) -> None:
        search = self._search
        try:
            model = search.model.bounded(lower, upper)
            tree = Tree(
                search, core_of(search, model, lower, upper) if is_large(model, self._tuning.large_rows) else model
            )
        except InfeasibleError:  # the schedule fits these bounds, but only to the solver's tolerance
            return
        tree.cut_root(self._tuning.trial_cut_rounds)
        while not tree.is_exhausted and tree.solves < self._tuning.trial_solves * breadth:
            tree.split_lowest(self._tuning.trial_splits, probes=1)
            tree.dive()

    def _next_window(self, breadth: float) -> range:
        hours = self._fleet.auction.hours
        width = min(hours, int(self._tuning.window_periods * breadth))
        sweep, position = divmod(self._tried, self.per_sweep)
        self._tried += 1
        jitter = self._random.uniform(-0.5, 0.5) if sweep else 0.0
        first = round(np.clip((position + jitter) / max(1, self.per_sweep - 1), 0, 1) * (hours - width))
        return range(first, first + width)

    def _reluctance(self, on: Bools, marginal: Prices, window: range) -> Floats:
        """What it costs to change each status, at hull prices or halfway to the marginal ones; infinite elsewhere.

        Marginal prices show who could relieve this very schedule.
        """
        hull = self._hull_prices
        halfway = Prices((hull.energy + marginal.energy) / 2, (hull.reserve + marginal.reserve) / 2, hull.line)
        both = self._hull_regrets, Regrets.at(self._fleet, halfway, window)
        score = np.minimum(*(np.where((on != at.on) & self._committed, 0.0, at.regret) for at in both))
        score[:, : window.start] = score[:, window.stop :] = np.inf
        return score

    def _varied(self, score: Floats, noise: float, size_power: float) -> Floats:
        """Small units are cheap to change, but only large ones can stand in for a large one."""
        return score * self._random.lognormal(sigma=noise, size=(len(score), 1)) / self._hull_regrets.size**size_power
