"""The statuses that clearing's trials free: some in a window of periods, or those that a node's LP doubts."""

from math import ceil

import numpy as np

from market.base.arrays import with_neighbours
from market.clearing.branching.tree import Guide
from market.clearing.neighbourhood import Freed, StatusChoice, search_neighbourhood
from market.clearing.regret import Regrets, lowest
from market.clearing.search import ClearingSearch
from market.plan import FREE
from market.prices import Prices
from market.programs.commitment import SolvedDispatch
from market.response import Fleet


class WindowSearch:
    """Windows sweep the horizon. `breadth` scales a trial's size and work."""

    def __init__(self, search: ClearingSearch, fleet: Fleet, hull_prices: Prices, hull_regrets: Regrets) -> None:
        self._search, self._choice = search, StatusChoice(search, fleet, hull_prices, hull_regrets)
        self._tuning, self._periods, self._tried = search.tuning, fleet.auction.hours, 0
        width = search.tuning.window_periods
        self.per_sweep = 1 + ceil(max(self._periods - width, 0) / (0.75 * width))

    def improve(self, best: SolvedDispatch, breadth: float = 1.0) -> bool:
        """Try the next window; true if it gave a cheaper schedule."""
        window = Freed(best, self._next_periods(breadth))
        commitment = self._choice.freeing(window, int(self._tuning.window_statuses * breadth))
        search_neighbourhood(self._search, commitment, self._tuning.trial, breadth, window)
        return self._search.best is not best

    def follow(self, guide: Guide, breadth: float = 1.0) -> None:
        """Keep the statuses on which the guide and the best schedule agree, but for a few."""
        search, choice, on = self._search, self._choice, guide.statuses > 0.5
        in_doubt = np.abs(guide.statuses - (search.best.schedule.plans.on if search.best else on)) > 1e-6
        free = with_neighbours(in_doubt) | ~choice.regrets.committed[:, None]
        score = choice.varied(choice.reluctance(on, guide.prices, range(self._periods)) + 1e-5 * abs(search.bound))
        free |= lowest(np.where(free, np.inf, score), int(self._tuning.guided_statuses * breadth))
        search_neighbourhood(search, np.where(free, FREE, on), self._tuning.trial, breadth)

    def _next_periods(self, breadth: float) -> range:
        width = min(self._periods, int(self._tuning.window_periods * breadth))
        sweep, position = divmod(self._tried, self.per_sweep)
        self._tried += 1
        jitter = self._choice.random.uniform(-0.5, 0.5) if sweep else 0.0
        first = round(np.clip((position + jitter) / max(1, self.per_sweep - 1), 0, 1) * (self._periods - width))
        return range(first, first + width)
