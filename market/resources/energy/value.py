"""What energy that is left at the end of a period is worth, as a concave function of its level."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from market.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class EnergyValue:
    """The $/MWh `slopes` fall from step to step, and hold between the MWh of `edges`.

    The first and the last step may have no width. They cover the levels from which later limits cannot be met.
    """

    edges: Floats
    slopes: Floats
    planned: float
    """The level that the day-ahead schedule has at that time."""

    @property
    def least(self) -> float:
        """With `most`, the range of levels from which all later limits can be met."""
        return float(self.edges[1])

    @property
    def most(self) -> float:
        return float(self.edges[-2])

    def steps(self, level: float) -> tuple[Floats, Floats]:
        """By step, the MWh that it reaches below this level, which are negative, and those above it."""
        inside = self._filled(level)
        return self.edges[:-1] - inside, self.edges[1:] - inside

    def gain(self, before: float, after: float) -> float:
        """The dollars by which the second level is worth more than the first."""
        return float(self.slopes @ (self._filled(after) - self._filled(before)))

    def rescaled(self, period: float) -> Self:
        return replace(self, edges=self.edges / period, planned=self.planned / period)

    def enforced(self, below: float, above: float) -> Self:
        """With at least these $/MWh lost for each MWh below `least`, and for each above `most`."""
        first, *inner, last = self.slopes
        return replace(self, slopes=np.array([max(first, below), *inner, min(last, -above)]))

    def up_to_least(self) -> Self:
        return replace(self, slopes=np.append(self.slopes[0], 0 * self.slopes[1:]))

    def up_to_plan(self) -> Self:
        """With no value for energy beyond the planned level."""
        edges = np.sort(np.append(self.edges, np.clip(self.planned, self.least, self.most)))
        slopes = self.slopes[np.searchsorted(self.edges[1:-1], (edges[:-1] + edges[1:]) / 2)]
        slopes[[0, -1]] = self.slopes[[0, -1]]
        is_beyond = np.append(False, edges[1:-1] >= np.clip(self.planned, self.least, self.most))
        return replace(self, edges=edges, slopes=np.where(is_beyond, np.minimum(slopes, 0.0), slopes))

    def _filled(self, level: float) -> Floats:
        return np.clip(level, self.edges[:-1], self.edges[1:])
