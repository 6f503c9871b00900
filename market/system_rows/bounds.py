"""What every priced row has in common: two bounds, a slack beyond each, and a dual.

A row's *activity* lies from `least` to `most`, but for a *shortage* below or an *excess* above. Its dual is positive
where `least` binds. Arrays are by row.
"""

from typing import NamedTuple

import numpy as np

from market.base.arrays import Floats
from market.shortage import DemandCurve


class Usage(NamedTuple):
    """What a schedule makes of some rows."""

    activity: Floats
    shortage: Floats
    excess: Floats


class Bounds(NamedTuple):
    least: Floats
    most: Floats
    below: DemandCurve
    """The price of a shortage. `above` is that of an excess."""
    above: DemandCurve

    @property
    def dual_range(self) -> tuple[Floats, Floats]:
        """The lowest and the highest dual: no slack is bought above its penalty, and no bound is no price."""
        return -self.above.penalty * np.isfinite(self.most), self.below.penalty * np.isfinite(self.least)

    def value(self, duals: Floats) -> float:
        """Their part of the dual value: the bounds at their prices, less what the curves' steps save."""
        return float(duals @ self._binding(duals)) - self._saving(duals)

    def unused(self, duals: Floats, usage: Usage) -> float:
        """The dollars of priced room that the schedule leaves."""
        return float(duals @ (usage.activity + usage.shortage - usage.excess - self._binding(duals)))

    def slack_shortfall(self, duals: Floats, usage: Usage) -> float:
        """The dollars of slack that was used at a price below its own, and of steps left unused at one above theirs."""
        cost = self.below.cost(usage.shortage) + self.above.cost(usage.excess)
        return cost - float(duals @ (usage.shortage - usage.excess)) + self._saving(duals)

    def _binding(self, duals: Floats) -> Floats:
        return np.where(duals > 0, self.least, np.where(duals < 0, self.most, 0.0))

    def _saving(self, duals: Floats) -> float:
        return self.below.saving(duals) + self.above.saving(-duals)
