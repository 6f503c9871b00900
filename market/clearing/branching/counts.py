"""What a search branches on: single statuses, and how many units of about one size are on.

Switching one unit off only moves the fraction to its twin, and the bound stays where it was. A count of
like units leaves no such escape.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from market.base.arrays import Floats, Ints
from market.clearing.branching.core import Core
from market.clearing.tuning import TUNING, Tuning
from market.programs.commitment import PinnedModel


class Integers(NamedTuple):
    columns: Ints
    """In the program."""
    upper: Floats
    importance: Floats
    """MW, weighted in favour of counts."""


class Counts:
    """A count may be missed at a high price, since the units that could meet it may not be in the core yet."""

    def __init__(self, core: Core, stake: float, tuning: Tuning = TUNING) -> None:
        offers = core.whole.auction.offers
        self._core, self._priority, self._price = core, tuning.count_priority, tuning.miscount * max(abs(stake), 1.0)
        self._committed = core.whole.auction.has_commitment
        self._size = np.where(self._committed, [offer.size for offer in offers], 0.0)
        self._classes = _classes(np.flatnonzero(self._committed), self._size, tuning.alike_ratio)
        self._is_counted = np.zeros((len(self._classes), core.whole.auction.hours), dtype=bool)
        self._is_listed = np.zeros(core.whole.rows.on.shape, dtype=bool)
        self.integers = Integers(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))
        self.cells = np.zeros(0, dtype=int)
        """Of each integer: its (resource, hour), or for a count its (class, hour) after all the resources'."""
        self.shape = len(offers) + len(self._classes), core.whole.auction.hours
        self.extend()

    def extend(self) -> None:
        """List the statuses that are new to the core, and count each class and hour that now has several."""
        core, hours = self._core, self.shape[1]
        status = np.where(self._committed[:, None], core.placed[core.whole.rows.on], -1)
        cells = np.flatnonzero((status >= 0) & ~self._is_listed)
        self._is_listed = status >= 0
        self._list(status.flat[cells], np.ones(len(cells)), self._size[cells // hours], cells)
        several = np.array([self._is_listed[members].sum(axis=0) > 1 for members in self._classes], dtype=bool)
        new = np.argwhere(several.reshape(self._is_counted.shape) & ~self._is_counted)
        if not len(new):
            return
        self._is_counted = several
        groups = [np.array(self._classes[kind]) * hours + hour for kind, hour in new]
        most, count = np.array([len(group) for group in groups]), len(groups)
        price, upper = np.repeat([0.0, self._price, self._price], count), np.tile(most, 3)
        columns = core.system.add_columns(price, 0.0, upper, None)
        row = np.repeat(np.arange(count), most)
        on = sparse.csr_array((np.ones(len(row)), (row, np.concatenate(groups))), (count, 3 * status.size))
        own = np.repeat([-1.0, -1.0, 1.0], count), (np.tile(np.arange(count), 3), columns)
        core.tie(on, 0.0, 0.0, sparse.csr_array(own))
        size = np.array([self._size[self._classes[kind]].mean() for kind, _ in new])
        self._list(columns[:count], most, self._priority * size, status.size + new[:, 0] * hours + new[:, 1])

    def _list(self, columns: Ints, upper: Floats, importance: Floats, cells: Ints) -> None:
        pairs = zip(self.integers, (columns, upper, importance + 1e-9), strict=True)
        self.integers = Integers._make(np.append(old, new) for old, new in pairs)
        self.cells = np.append(self.cells, cells)


def add_counts(model: PinnedModel) -> Integers:
    """Add a column for each class and hour with several free statuses. Returns those and the statuses.

    Clearing uses `Counts` itself. This is for users' programs, which may import it.
    """
    return Counts(Core(model), model.solve_lp()[0].objective).integers


def _classes(units: Ints, size: Floats, ratio: float) -> list[list[int]]:
    classes: list[list[int]] = []
    for unit in units[np.argsort(-size[units], kind="stable")].tolist():
        if classes and size[classes[-1][0]] <= ratio * size[unit]:
            classes[-1].append(unit)
        else:
            classes.append([unit])
    return classes
