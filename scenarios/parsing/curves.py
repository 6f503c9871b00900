"""Fit a cost curve from a file to a unit's range."""

import numpy as np
from numpy.typing import ArrayLike

from market.base.arrays import Floats
from market.errors import InputError
from market.resources.offer import list_faults

ROUNDING = 1e-5
"""Share of the maximum output by which a curve may stop short of a limit."""


def fitted_curve(
    mw: ArrayLike, cost: ArrayLike, low: float, high: float, envelope: bool, *, extends: bool = False
) -> tuple[Floats, Floats]:
    """The points from `low` to `high`. With `envelope` the curve is made convex, and then it also `extends`."""
    x, y = np.array(mw, dtype=float), np.array(cost, dtype=float)
    if faults := list(list_faults("cost curve", len(x))):
        raise InputError(faults)
    if low > high:
        raise InputError(f"minimum output {low:g} is above maximum output {high:g}")
    if (np.diff(x) < 0).any() or ((np.diff(x) == 0) & (np.diff(y) != 0)).any():
        raise InputError("cost curve must list its points by rising MW")
    x, first = np.unique(x, return_index=True)
    y, slack = y[first], ROUNDING * max(high, 1.0)
    if envelope:
        x, y = convex_envelope(x, y)
    if (x[0] > low + slack or x[-1] < high - slack) and not ((envelope or extends) and len(x) > 1):
        raise InputError(
            f"cost curve runs from {x[0]:g} to {x[-1]:g} MW but output from {low:g} to {high:g}: "
            "extend it, or ask for its convex envelope"
        )
    if abs(x[0] - low) <= slack:
        x[0] = low
    if abs(x[-1] - high) <= slack and len(x) > 1:
        x[-1] = high
    points = np.unique([low, *x[(x > low) & (x < high)], high])
    values = np.interp(points, x, y)
    if len(x) > 1:
        slopes = np.diff(y) / np.diff(x)
        values += slopes[0] * np.minimum(points - x[0], 0) + slopes[-1] * np.maximum(points - x[-1], 0)
    return points, values


def convex_envelope(mw: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """The points of the highest convex curve that is nowhere above the given one."""

    def slope(a: int, b: int) -> float:
        return float((cost[b] - cost[a]) / (mw[b] - mw[a]))

    kept: list[int] = []
    for point in range(len(mw)):
        while len(kept) > 1 and slope(kept[-2], kept[-1]) > slope(kept[-1], point):
            kept.pop()
        kept.append(point)
    return mw[kept], cost[kept]


def every_hour(points: ArrayLike, hours: int) -> Floats:
    """The same points in each hour, without a copy for each."""
    return np.broadcast_to(np.array(points, dtype=float), (hours, np.size(points)))
