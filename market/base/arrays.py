"""Array types, and the helpers that keep values immutable."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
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
        array.setflags(write=False)
    return array


def freeze(value: Any, **dtypes: type) -> None:
    """Turn the named fields of a frozen dataclass into read-only arrays."""
    for name, dtype in dtypes.items():
        object.__setattr__(value, name, read_only(getattr(value, name), dtype))


def freeze_hourly(value: Any, hours: int, **dtypes: type) -> None:
    """Like `freeze`, and spread a single number over all hours."""
    for name, dtype in dtypes.items():
        array = read_only(getattr(value, name), dtype)
        object.__setattr__(value, name, array if array.ndim else np.ndarray(hours, dtype, array, strides=(0,)))


def take_hours(value: T, hours: Ints, **changes: Any) -> T:
    """A copy of a dataclass with each array field, whose first axis is time, cut to `hours`."""
    return with_series(value, lambda _, array: array[hours], **changes)


def with_series(value: T, change: Callable[[str, NDArray[Any]], NDArray[Any]], **changes: Any) -> T:
    """A copy of a dataclass with each series changed, given its name. A day of real time makes some 20,000."""
    held = vars(value)
    given = {name: held[name] for name in _arguments(type(value))}  # type: ignore[arg-type]
    series = {name: change(name, own) for name, own in given.items() if isinstance(own, np.ndarray) and own.ndim}
    return type(value)(**given | series | changes)


@cache
def _arguments(kind: Any) -> tuple[str, ...]:
    return tuple(own.name for own in fields(kind) if own.init)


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


def once_if_steady(values: Any, periods: int) -> Any:
    """Returns one number if these are the same in all of so many periods, and else a read-only array."""
    own = read_only(values, float)
    is_steady = not own.ndim or (own.shape == (periods,) and periods and (own == own[0]).all())
    return float(own.flat[0]) if is_steady else own
