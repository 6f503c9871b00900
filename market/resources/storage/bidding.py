"""What the MWh that a store could give out or take in are worth, in each period."""

from collections.abc import Sequence

import numpy as np

from market.base.arrays import Floats
from market.resources.energy.value import EnergyValue

MOVES = 1e-6
"""MWh."""


def worth_of_moves(
    values: Sequence[EnergyValue], levels: Floats, gain: Floats, most_drawn: Floats, most_stored: Floats
) -> tuple[Floats, Floats]:
    """The $/MWh of what leaves the store, and of what enters it. A plan reaches `levels` by the MWh of `gain`.

    Each is the mean over the move that the plan makes in the period, or else over a move at full power.
    """
    if_idle = levels - gain
    lower, upper = np.where(gain < -MOVES, levels, if_idle - most_drawn), if_idle + most_stored
    leaving = np.array(list(map(_mean_worth, values, lower, if_idle)))
    entering = np.array(list(map(_mean_worth, values, if_idle, np.where(gain > MOVES, levels, upper))))
    return leaving, np.minimum(entering, leaving)


def _mean_worth(value: EnergyValue, lower: float, upper: float) -> float:
    """Between two levels. Where they leave no room, it is that of the nearest MWh that there is."""
    bottom, top = value.edges[[0, -1]]
    lower, upper = np.clip([lower, upper], bottom, top)
    if upper - lower > MOVES:
        return value.gain(lower, upper) / (upper - lower)
    return float(value.slopes[np.searchsorted(value.edges[1:-1], np.clip(lower, bottom + MOVES, top - MOVES))])
