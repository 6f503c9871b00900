"""One element of another tool's file, whose values are checked as they are taken."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError
from scenarios.parsing.names import label_of

REQUIRED: Any = object()
LARGEST = 1e12
"""Of any number. A limit beyond it is none."""


class Entry:
    """A value that is null counts as left out. `place` is its file and row, where it has one."""

    def __init__(self, name: str, values: Any, hours: int = 1, place: str = "") -> None:
        if not isinstance(values, Mapping):
            raise InputError(f"'{name}' should be a table of keys and values")
        self.name, self.hours, self.place = name, hours, place
        self._values, self._taken = {key: value for key, value in values.items() if value is not None}, set[str]()
        self.nulls = [key for key, value in values.items() if value is None]

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    @property
    def unread(self) -> list[str]:
        return [key for key in self._values if key not in self._taken]

    def spelling(self, *keys: str) -> str:
        """The first of these keys that it has, or else the first."""
        return next((key for key in keys if key in self), keys[0])

    def pass_over(self, *keys: str) -> None:
        """These keys are known, and not needed."""
        self._taken.update(keys)

    def raw(self, key: str, default: Any = REQUIRED) -> Any:
        self._taken.add(key)
        if key not in self and default is REQUIRED:
            raise InputError(f"'{key}' is missing")
        return self._values.get(key, default)

    def text(self, key: str, default: Any = REQUIRED) -> str:
        return name_of(key, self.raw(key, default))

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        if not isinstance(value := self.raw(key, default), list):
            raise InputError(f"'{key}' should be a list")
        return value

    def names(self, key: str) -> list[str]:
        return [name_of(key, name) for name in self.items(key, [])]

    def table(self, key: str) -> "Entry":
        return Entry(key, self.raw(key, {}), self.hours)

    def entries(self, key: str) -> list["Entry"]:
        table = self.table(key)
        return [Entry(name, table.raw(name), self.hours) for name in table]

    def series(self, key: str, default: Any = REQUIRED) -> Any:
        """One number, or an array by period if it varies. Where the default is not finite, nor need a value be."""
        value = self.raw(key, default)
        return hourly(key, value, self.hours, default if isinstance(default, float) else 0.0) if key in self else value

    def number(self, key: str, default: Any = REQUIRED) -> Any:
        if np.ndim(value := self.series(key, default)):
            raise InputError(f"'{key}' changes over time, which cannot be modelled: give it one value")
        return value

    def flag(self, key: str, default: bool = False) -> bool:
        return bool(self.number(key, default))

    def statuses(self, key: str) -> Floats:
        """By period: 1, 0, or not a number where it is left open."""
        values = np.full(self.hours, self.series(key, np.nan))
        if not np.all(np.isin(values, (0, 1)) | np.isnan(values)):
            raise InputError(f"'{key}' should hold only true or 1, false or 0, and null")
        return values


def name_of(key: str, value: Any) -> str:
    if not isinstance(value, str | int | float):
        raise InputError(f"'{key}' should be a name")
    return value if isinstance(value, str) else label_of(value)


def numbers(key: str, value: Any, default: float = 0.0) -> Floats:
    """A list of numbers. If the default is not finite, it stands for those that are null or not a number."""
    plain = isinstance(value, list) and all(isinstance(v, int | float | None) for v in value)
    if not (plain or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf")):
        raise InputError(f"'{key}' holds something other than numbers")
    try:
        values = np.array(value, dtype=float)
    except OverflowError:
        raise InputError(f"'{key}' holds a number above the limit of {LARGEST:g}") from None
    if (is_plain := np.abs(values) <= LARGEST).all():
        return values
    is_open = np.isnan(values) | (abs(default) == inf) & (np.sign(values) == np.sign(default))
    if np.isfinite(default) or not (is_plain | is_open).all():
        raise InputError(f"'{key}' holds a value that is not a number, or is above the limit of {LARGEST:g}")
    return np.where(is_plain, values, default)


def hourly(key: str, value: Any, hours: int, default: float = 0.0) -> Any:
    """A series that never changes comes back as one number."""
    if isinstance(value, int | float) and abs(value) <= LARGEST:
        return float(value)
    is_series = isinstance(value, list | np.ndarray)
    values = numbers(key, value if is_series else [value], default)
    if is_series and len(values) != hours:
        raise InputError(f"'{key}' has {len(values):,} values for {hours:,} periods")
    return float(values[0]) if (values == values[0]).all() else values
