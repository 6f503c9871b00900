"""Search for a cheaper schedule among those that differ from a known commitment only in some free statuses.

The caller chooses which: clearing's trials in `windows`, the overruled statuses of `alternatives`, and those that a
changed offer puts in question in `agents.reclearing`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from market.base.arrays import Bools, Floats, Ints
from market.clearing.branching.core import core_of, is_large
from market.clearing.branching.tree import Tree
from market.clearing.regret import Regrets, lowest
from market.clearing.search import ClearingSearch
from market.clearing.tuning import TreeEffort
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import SolvedDispatch
from market.response import Fleet
from market.solving.solver import InfeasibleError


class Freed(NamedTuple):
    """Some periods of a known schedule. Its dispatch stays as it is far from them."""

    known: SolvedDispatch
    periods: range


def search_neighbourhood(
    search: ClearingSearch, commitment: Ints, effort: TreeEffort, breadth: float = 1.0, window: Freed | None = None
) -> None:
    """A small tree decides the free statuses, and offers its schedules to `search`. `breadth` scales its LPs."""
    bounds = _bounds_within(window, search, commitment) if window else search.model.rows.bounds(commitment)
    try:
        model = search.model.bounded(*bounds)
        tree = Tree(search, core_of(search, model, *bounds) if is_large(model, effort.large_rows) else model)
    except InfeasibleError:  # a pin was overruled, or the known schedule fits only to the solver's tolerance
        return
    tree.cut_root(effort.cut_rounds)
    while not tree.is_exhausted and tree.solves < effort.solves * breadth:
        tree.split_lowest(effort.splits_before, probes=1)
        tree.dive()
        tree.split_lowest(effort.splits_after, probes=1)


def _bounds_within(window: Freed, search: ClearingSearch, commitment: Ints) -> tuple[Floats, Floats]:
    auction, rows, margin = search.model.auction, search.model.rows, search.tuning.margin_periods
    near = np.isin(np.arange(auction.hours), range(window.periods.start - margin, window.periods.stop + margin))
    lower, upper = rows.bounds(np.where(~auction.has_commitment[:, None] & near, FREE, commitment))
    by_period = auction.has_commitment | [offer.is_convex for offer in auction.offers]
    stays = (np.diff(search.model.supply.indptr) > 0) & by_period[rows.owner] & ~near[rows.hour]
    stays[rows.binaries] = False
    lower[stays] = upper[stays] = window.known.values[stays]
    return lower, upper


class StatusChoice:
    """Which statuses should be cheap to change. Draws come from a fixed seed, so that a clearing repeats exactly."""

    def __init__(self, search: ClearingSearch, fleet: Fleet, hull_prices: Prices, hull_regrets: Regrets) -> None:
        self._search, self._fleet, self._hull, self.regrets = search, fleet, hull_prices, hull_regrets
        self.random = np.random.default_rng(0)

    def freeing(self, window: Freed, count: int) -> Ints:
        """The known commitment, with a draw of so many statuses in the window set free."""
        search, schedule = self._search, window.known.schedule
        score = self.reluctance(schedule.plans.on, window.known.prices, window.periods)
        score += 0.02 * (schedule.cost - self.regrets.dual_value)
        free = lowest(self.varied(score, 1.0, self.random.choice(search.tuning.size_powers)), count)
        return np.where(free, FREE, search.model.commitment_of(schedule.plans))

    def reluctance(self, on: Bools, marginal: Prices, periods: range) -> Floats:
        """What it costs to change each status, at hull prices or halfway to the marginal ones; infinite elsewhere.

        Marginal prices show who could relieve this very schedule.
        """
        hull = self._hull
        halfway = replace(
            hull, energy=(hull.energy + marginal.energy) / 2, reserve=(hull.reserve + marginal.reserve) / 2
        )
        both = self.regrets, Regrets.at(self._fleet, halfway, periods)
        score = np.minimum(*(np.where((on != at.on) & at.committed[:, None], 0.0, at.regret) for at in both))
        score[:, : periods.start] = score[:, periods.stop :] = np.inf
        return score

    def varied(self, score: Floats, noise: float = 0.5, size_power: float = 0.5) -> Floats:
        """Small units are cheap to change, but only large ones can stand in for a large one."""
        return score * self.random.lognormal(sigma=noise, size=(len(score), 1)) / self.regrets.size**size_power
