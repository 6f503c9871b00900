"""The levels that follow from what a store takes in and gives out. Where it has a choice, it keeps the most."""

from math import inf
from typing import NamedTuple

import numpy as np

from market.base.arrays import Floats, Hourly

ROUNDING = 1e-6
"""MWh by which a cycle may fail to close."""


class Store(NamedTuple):
    """Arrays are by hour, in MWh."""

    gain: Floats
    """From charging, less what discharging draws."""
    inflow: Floats
    """Any part of it may be spilled."""
    kept: Hourly
    """The share of the level before each hour that is left."""
    room: Floats
    """The highest level after each hour."""

    def levels(self, opening: float, most_at_end: float = inf) -> Floats:
        """After each hour. They pass a limit only if no spill could avoid it."""
        if np.all(self.kept == 1) and not self.inflow.any():
            return opening + np.cumsum(self.gain)
        level, levels = opening, []
        ceilings = self._ceilings(most_at_end)[1:]
        for gain, inflow, kept, ceiling in zip(self.gain, self.inflow, self._kept, ceilings, strict=True):
            dry = kept * level + gain
            level = min(max(ceiling, dry), dry + inflow)
            levels.append(level)
        return np.array(levels)

    def highest_cycle(self, most_at_end: float) -> float:
        """The highest opening level to which the store can return."""
        opening = min(self._ceilings(most_at_end)[0], most_at_end)
        opening = min(opening, self.levels(opening, most_at_end)[-1])
        if np.all(self.kept == 1):
            return float(opening)
        left = np.append(np.cumprod(self._kept[::-1])[::-1], 1.0)
        return float(min(opening, ((self.gain + self.inflow) @ left[1:] + ROUNDING) / (1 - left[0])))

    @property
    def _kept(self) -> Floats:
        return np.broadcast_to(self.kept, len(self.gain))

    def _ceilings(self, most_at_end: float) -> list[float]:
        """Before each hour and after the last: the highest level from which later charging still fits."""
        ceilings = [min(self.room[-1], most_at_end)]
        for gain, room, kept in zip(self.gain[::-1], np.roll(self.room, 1)[::-1], self._kept[::-1], strict=True):
            ceilings.append(min(room, (ceilings[-1] - gain) / kept))
        return ceilings[::-1]
