"""Drop what pinned commitments decide, before a solver has to read it."""

from typing import Any, NamedTuple

import numpy as np

from market.base.arrays import Bools, Floats, Ints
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
    """Also the original index of each remaining row."""
    kept, fixed = np.arange(len(polyhedron.lower)), np.zeros(len(polyhedron.lower))
    rows = np.arange(len(polyhedron.row_lower))
    while True:
        matrix, row_lower, row_upper, lower, upper = polyhedron
        if (lower > upper + SLOP).any():
            raise InfeasibleError("the commitments contradict an offer")
        free = upper - lower > EXACT
        values = np.where(free, 0.0, np.minimum(lower, upper))
        fixed[kept] += values
        kept, shift = kept[free], matrix @ values
        before = Polyhedron(matrix[:, free], row_lower - shift, row_upper - shift, lower[free], upper[free])
        polyhedron, stays = _tighten(before)
        rows = rows[stays]
        if stays.all():
            return Reduction(polyhedron, kept, fixed), rows


def _tighten(polyhedron: Polyhedron) -> tuple[Polyhedron, Bools]:
    """Turn rows with one entry, and rows that only one corner meets, into bounds; drop idle rows."""
    matrix, row_lower, row_upper, lower, upper = polyhedron
    positive, negative = matrix.copy(), matrix.copy()
    positive.data, negative.data = np.maximum(matrix.data, 0.0), np.minimum(matrix.data, 0.0)
    positive.eliminate_zeros()
    negative.eliminate_zeros()
    least, most = positive @ lower + negative @ upper, positive @ upper + negative @ lower
    if ((least > row_upper + SLOP) | (most < row_lower - SLOP)).any():
        raise InfeasibleError("the commitments contradict an offer")
    at_least, at_most = least >= row_upper - EXACT, most <= row_lower + EXACT
    new_lower, new_upper = lower.copy(), upper.copy()
    for columns in (positive[at_least].indices, negative[at_most].indices):
        new_upper[columns] = lower[columns]
    for columns in (negative[at_least].indices, positive[at_most].indices):
        new_lower[columns] = upper[columns]
    single = (np.diff(matrix.indptr) == 1) & ~at_least & ~at_most
    entry = matrix.indptr[:-1][single]
    ends = np.array([row_lower[single], row_upper[single]]) / matrix.data[entry]
    np.maximum.at(new_lower, matrix.indices[entry], ends.min(axis=0))
    np.minimum.at(new_upper, matrix.indices[entry], ends.max(axis=0))
    idle = (least >= row_lower - EXACT) & (most <= row_upper + EXACT)
    rows = ~(at_least | at_most | single | idle)
    return Polyhedron(matrix[rows], row_lower[rows], row_upper[rows], new_lower, new_upper), rows
