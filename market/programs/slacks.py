"""A system program's slack columns, seen together."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market.base.arrays import Floats, Hourly, Ints


class Slacks(NamedTuple):
    columns: Ints
    upper: Floats
    entries: Any
    """Sparse, by system row and slack."""


class SlackList:
    """A slack either belongs to one system row, or is supply at a bus, and so enters later rows too."""

    def __init__(self) -> None:
        self._batches: list[tuple[Ints, Hourly, float, Ints, bool]] = []
        self._joined: Slacks | None = None

    def add(self, columns: Ints, upper: Hourly, sign: float, places: Ints, *, at_buses: bool = False) -> None:
        """`places` count among the system rows, or among the cells of supply."""
        self._batches.append((columns, upper, sign, places, at_buses))
        self._joined = None

    def joined(self, weights: Any) -> Slacks:
        """Oldest first. `weights` are by system row and cell of supply."""
        if self._joined is None:
            sources = sparse.eye_array(weights.shape[0], format="csc"), weights.tocsc()
            columns = np.concatenate([batch[0] for batch in self._batches])
            upper = np.concatenate([np.full(len(own), most) for own, most, *_ in self._batches])
            entries = [sign * sources[at_buses][:, places] for *_, sign, places, at_buses in self._batches]
            self._joined = Slacks(columns, upper, sparse.hstack(entries, format="csc"))
        return self._joined
