"""The MW that a source says are available, as meters and models deliver them."""

from collections.abc import Callable

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError

ROUNDING = 1e-6
"""As a share of capacity, or of 1 MW if that is more."""
OWN_CONSUMPTION = 0.05
"""The share of its capacity that an idle plant may be metered to draw."""


def available_mw(
    values: Floats, capacity: float | None, place_of: Callable[[int], str], notes: list[str], owner: str
) -> Floats:
    """The series, within zero and the capacity. `place_of` says where an hour's value stands."""
    if not np.isfinite(values).all():
        return values  # the offer's own checks name the hour
    size = float(values.max(initial=0.0)) if capacity is None else capacity
    rounding, lowest = ROUNDING * max(size, 1.0), int(np.argmin(values))
    if (too_high := values > size + rounding).any():
        first = int(np.argmax(too_high))
        raise InputError(f"its series reaches {values.max():g} MW, above max_mw {size:g}, first at {place_of(first)}")
    if values[lowest] < -max(OWN_CONSUMPTION * size, rounding):
        raise InputError(f"its series falls to {values[lowest]:g} MW at {place_of(lowest)}: it must be zero or more")
    if values[lowest] < -rounding:
        count = np.count_nonzero(values < -rounding)
        notes.append(
            f"'{owner}' is slightly below zero in {count:,} of its values, which were read as zero; "
            f"the lowest is {values[lowest]:g} MW, at {place_of(lowest)}"
        )
    return np.maximum(values, 0.0)


def hour_place(hour: int) -> str:
    return f"hour {hour}"
