"""Array types, and the helpers that keep values immutable."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Hourly = float | Floats
"""One number for all hours, or one for each."""

T = TypeVar("T")


def read_only(values: ArrayLike, dtype: type | None = None) -> NDArray[Any]:
    """The values as an array that no one can write to, not even whoever passed them."""
    array = np.asarray(values, dtype=dtype)
    if array.flags.writeable:
        array = array.copy()
        array.flags.writeable = False
    return array


def freeze(value: Any, **dtypes: type) -> None:
    """Turn the named fields of a frozen dataclass into read-only arrays."""
    for name, dtype in dtypes.items():
        object.__setattr__(value, name, read_only(getattr(value, name), dtype))


def freeze_hourly(value: Any, hours: int, **dtypes: type) -> None:
    """Like `freeze`, and spread a single number over all hours."""
    for name, dtype in dtypes.items():
        array = read_only(getattr(value, name), dtype)
        object.__setattr__(value, name, np.broadcast_to(array, hours) if array.ndim == 0 else array)


def take_hours(value: T, hours: Ints, **changes: Any) -> T:
    """A copy of a dataclass with each array field, whose first axis is time, cut to `hours`."""
    instance: Any = value
    return replace(instance, **({name: array[hours] for name, array in series_of(value).items()} | changes))


def series_of(value: Any) -> dict[str, NDArray[Any]]:
    """The fields of a dataclass that are arrays with a first axis."""
    held = vars(value)
    return {name: a for name in value.__dataclass_fields__ if isinstance(a := held.get(name), np.ndarray) and a.ndim}


def with_neighbours(marked: Bools) -> Bools:
    """Also the hour before and the hour after each marked one. Hours are the last axis."""
    wider = marked.copy()
    wider[..., 1:] |= marked[..., :-1]
    wider[..., :-1] |= marked[..., 1:]
    return wider
