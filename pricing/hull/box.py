"""The box that keeps a master's prices near the best ones found."""

import numpy as np

from market.arrays import Floats
from market.prices import Prices
from market.system_program import SystemProgram, SystemSolution
import os
SHR=float(os.environ.get("SHR",1.0))
LINE=float(os.environ.get("LINE",0.2))
MINW=float(os.environ.get("MINW",0.002))


class Box:
    """A width for each face. A face that binds doubles after a good step, or when nothing else can help."""

    def __init__(self, system: SystemProgram, widths: Floats, scale: float) -> None:
        self._system, self._scale = system, scale
        self._below, self._above = widths.copy(), widths.copy()

    def centre_on(self, prices: Prices) -> None:
        new_rows = np.full(len(self._system.rows) - len(self._above), LINE * self._scale)
        self._below, self._above = np.append(self._below, new_rows), np.append(self._above, new_rows)
        centre = self._system.duals_of(prices)
        self._system.confine_duals(centre - self._below, centre + self._above)

    def widen(self, solution: SystemSolution, factor: float = 2.0) -> None:
        count = len(self._above)
        self._above[solution.values[self._system.raising[:count]] > 0] *= factor
        self._below[solution.values[self._system.lowering[:count]] > 0] *= factor

    def narrow(self) -> None:
        self._below, self._above = (np.maximum(w * SHR, np.minimum(w, MINW * self._scale)) for w in (self._below, self._above))
