"""Drop what pinned commitments decide, before a solver has to read it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market.base.arrays import Bools, Floats, Ints
from market.solving.matrices import starts_of
from market.solving.solver import InfeasibleError

SLOP = 1e-6
"""By how much bounds may cross before that means infeasible, not rounded."""
EXACT = 1e-10


class Polyhedron(NamedTuple):
    matrix: Any
    """Sparse, by rows."""
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats


class Reduction(NamedTuple):
    polyhedron: Polyhedron
    kept: Ints
    """The original index of each remaining column."""
    fixed: Floats
    """By original column: its value if it was dropped, else zero."""

    def restore(self, values: Floats) -> Floats:
        whole = self.fixed.copy()
        whole[self.kept] = np.clip(values, self.polyhedron.lower, self.polyhedron.upper)
        return whole


def reduce(polyhedron: Polyhedron) -> Reduction:
    """The same set of points, without fixed columns and without rows that bounds can stand for."""
    return reduce_with_rows(polyhedron)[0]


def reduce_with_rows(polyhedron: Polyhedron) -> tuple[Reduction, Ints]:
    """Return what `reduce` does, and the original index of each remaining row."""
    matrix, row_lower, row_upper, lower, upper = polyhedron
    kept, fixed, rows = np.arange(len(lower)), np.zeros(len(lower)), np.arange(len(row_lower))
    matrix = matrix.tocsr()
    entries = _Entries(np.repeat(rows, np.diff(matrix.indptr)), matrix.indices.astype(np.intp), matrix.data)
    while True:
        if (lower > upper + SLOP).any():
            raise InfeasibleError("the commitments contradict an offer")
        free = upper - lower > EXACT
        values = np.where(free, 0.0, np.minimum(lower, upper))
        fixed[kept] += values
        shift = np.bincount(entries.row, entries.value * values[entries.column], len(rows))
        entries = entries.where(free[entries.column] & (entries.value != 0))
        entries = entries._replace(column=(np.cumsum(free) - 1)[entries.column])
        kept, row_lower, row_upper = kept[free], row_lower - shift, row_upper - shift
        lower, upper, stays = _tighten(Polyhedron(entries, row_lower, row_upper, lower[free], upper[free]))
        if stays.all():
            starts = starts_of(np.bincount(entries.row, minlength=len(rows)))
            matrix = sparse.csr_array((entries.value, entries.column.astype(np.int32), starts), (len(rows), len(kept)))
            return Reduction(Polyhedron(matrix, row_lower, row_upper, lower, upper), kept, fixed), rows
        entries = entries.where(stays[entries.row])
        entries = entries._replace(row=(np.cumsum(stays) - 1)[entries.row])
        rows, row_lower, row_upper = rows[stays], row_lower[stays], row_upper[stays]


class _Entries(NamedTuple):
    row: Ints
    column: Ints
    value: Floats

    def where(self, wanted: Bools) -> "_Entries":
        at = np.flatnonzero(wanted)
        return _Entries(self.row[at], self.column[at], self.value[at])


def _tighten(polyhedron: Polyhedron) -> tuple[Floats, Floats, Bools]:
    """Turn rows with one entry, and rows that only one corner meets, into bounds. Returns those, and the rows left."""
    entries, row_lower, row_upper, lower, upper = polyhedron
    (row, column, value), count = entries, len(row_lower)
    from_lower, from_upper = value * lower[column], value * upper[column]
    least, most = (np.bincount(row, pick(from_lower, from_upper), count) for pick in (np.minimum, np.maximum))
    if ((least > row_upper + SLOP) | (most < row_lower - SLOP)).any():
        raise InfeasibleError("the commitments contradict an offer")
    at_least, at_most = least >= row_upper - EXACT, most <= row_lower + EXACT
    new_lower, new_upper = lower.copy(), upper.copy()
    for is_cornered, sign in ((at_least, 1.0), (at_most, -1.0)):
        cornered = entries.where(is_cornered[row])
        falling, rising = cornered.column[sign * cornered.value > 0], cornered.column[sign * cornered.value < 0]
        new_upper[falling], new_lower[rising] = lower[falling], upper[rising]
    is_single = (np.bincount(row, minlength=count) == 1) & ~at_least & ~at_most
    single = entries.where(is_single[row])
    ends = row_lower[single.row] / single.value, row_upper[single.row] / single.value
    np.maximum.at(new_lower, single.column, np.minimum(*ends))
    np.minimum.at(new_upper, single.column, np.maximum(*ends))
    is_idle = (least >= row_lower - EXACT) & (most <= row_upper + EXACT)
    return new_lower, new_upper, ~(at_least | at_most | is_single | is_idle)
