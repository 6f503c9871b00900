"""The box that keeps a master's prices near the best ones found."""

import numpy as np

from market.prices import Prices
from market.programs.system import SystemProgram, SystemSolution

FIRST_WIDTH, FIRST_LINE_WIDTH = 0.02, 0.2
"""As shares of a typical price. Line prices get more room, since nothing has guessed them beforehand."""


class Box:
    """Each face has its own distance from the centre. Make the box before watching any line."""

    def __init__(self, system: SystemProgram, typical_price: float) -> None:
        self._system, self._typical_price = system, typical_price
        self._below, self._above = np.full((2, len(system.rows)), FIRST_WIDTH * typical_price)

    def centre_on(self, prices: Prices) -> None:
        new_rows = np.full(len(self._system.rows) - len(self._above), FIRST_LINE_WIDTH * self._typical_price)
        self._below, self._above = np.append(self._below, new_rows), np.append(self._above, new_rows)
        centre = self._system.duals_of(prices)
        self._system.confine_duals(centre - self._below, centre + self._above)

    def widen(self, solution: SystemSolution) -> bool:
        """Double the faces that bind. False if only the penalties do."""
        count = len(self._above)
        self._above[solution.values[self._system.raising[:count]] > 0] *= 2
        self._below[solution.values[self._system.lowering[:count]] > 0] *= 2
        return solution.cost > solution.objective
