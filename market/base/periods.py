"""Periods of any length: which are allowed, and series from one length to another. Time is the first axis."""

from collections.abc import Collection, Iterator
from math import gcd
from typing import Any, TypeVar

import numpy as np

from market.base.arrays import with_series

HOUR = 60
LONGEST_PERIOD = 24 * HOUR
T = TypeVar("T")


def period_faults(name: str, minutes: int) -> Iterator[str]:
    if not 0 < minutes <= LONGEST_PERIOD or (HOUR % minutes and minutes % HOUR):
        yield f"{name} is {minutes}: it must divide an hour, or be a whole number of hours up to 24"


def resampled(values: np.ndarray, given: int, wanted: int, *, is_edge: bool = False) -> np.ndarray:
    """Held over shorter periods and averaged to longer ones, where any flag counts and any limit beats none.

    An edge is a flag that marks a period's beginning, and so is not held.
    """
    if given == wanted:
        return values
    step = gcd(given, wanted)
    held = np.asarray(values).repeat(given // step, axis=0)
    if is_edge:
        held &= np.arange(len(held)) % (given // step) == 0
    if step == wanted:
        return held
    groups = held.reshape(-1, wanted // step, *held.shape[1:])
    if groups.tobytes() == groups[:, 0].repeat(wanted // step, axis=0).tobytes():
        return groups[:, 0]
    if values.dtype == bool:
        return np.asarray(groups.any(axis=1))
    least, most = groups.min(axis=1), groups.max(axis=1)
    return np.where((least == most) | np.isinf(most), least, np.where(least == -np.inf, most, groups.mean(axis=1)))


def resample_fields(value: T, given: int, wanted: int, edges: Collection[str] = (), **changes: Any) -> T:
    """A copy of a dataclass with each of its series resampled."""
    return with_series(value, lambda name, array: resampled(array, given, wanted, is_edge=name in edges), **changes)


def clock(hours: float) -> str:
    """A time as messages give it: "hour 7", or "hour 7.25"."""
    return f"hour {hours:.6g}"
