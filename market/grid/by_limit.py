"""Values for some limits in some hours. There can be millions of limits, and few of them ever matter.

A *key* is one limit in one hour. The first limits are the AC lines' own, in their order.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from market.base.arrays import Floats, Ints, freeze

HOUR_BITS = 20
NO_KEYS: Ints = np.zeros(0, dtype=np.int64)


def keys_of(limit: Ints | int, hour: Ints | int) -> Ints:
    return np.asarray(np.asarray(limit, dtype=np.int64) << HOUR_BITS | hour)


def limit_of(keys: Ints) -> Ints:
    return keys >> HOUR_BITS


def hour_of(keys: Ints) -> Ints:
    return keys & (1 << HOUR_BITS) - 1


@dataclass(frozen=True, eq=False)
class ByLimit:
    """Keys rise. Any other key has the value zero."""

    keys: Ints
    values: Floats

    def __post_init__(self) -> None:
        freeze(self, keys=np.int64, values=float)

    def __len__(self) -> int:
        return len(self.keys)

    @classmethod
    def of(cls, keys: Ints, values: Floats) -> Self:
        """From keys in any order, each at most once. Zeros are dropped."""
        kept = np.flatnonzero(values)
        kept = kept[np.argsort(keys[kept], kind="stable")]
        return cls(keys[kept], values[kept])

    @classmethod
    def joined(cls, by_line: Floats, further: Self) -> Self:
        """From an array by AC line and hour, and the values of the other limits."""
        line, hour = np.nonzero(by_line)
        if not len(line):
            return further
        return cls(keys_of(line, hour), by_line[line, hour]).followed_by(further)

    def followed_by(self, later: "ByLimit") -> Self:
        """With these values too, whose keys are all higher."""
        return type(self)(np.append(self.keys, later.keys), np.append(self.values, later.values)) if later else self

    def parted(self, lines: int, hours: int) -> tuple[Floats, Self]:
        """The reverse of `joined`."""
        by_line = np.zeros((lines, hours))
        if not self:
            return by_line, self
        is_line = limit_of(self.keys) < lines
        by_line[limit_of(self.keys[is_line]), hour_of(self.keys[is_line])] = self.values[is_line]
        return by_line, self.where(~is_line)

    def where(self, wanted: np.ndarray) -> Self:
        return type(self)(self.keys[wanted], self.values[wanted])

    def at(self, keys: Ints) -> Floats:
        place = np.searchsorted(self.keys, keys)
        return np.where(np.append(self.keys, -1)[place] == keys, np.append(self.values, 0.0)[place], 0.0)

    def by_hour(self, hours: int) -> Floats:
        return np.bincount(hour_of(self.keys), self.values, hours).astype(float)


NOTHING = ByLimit(NO_KEYS, np.zeros(0))
