"""Sparse matrices made in one step. A small program spends more time in SciPy's general routines than in its solver."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from market.base.arrays import Ints


def one_in_each_column(rows: Ints, values: ArrayLike, height: int) -> Any:
    entries = np.full(len(rows), values, dtype=float), rows, np.arange(len(rows) + 1)
    return sparse.csc_array(entries, shape=(height, len(rows)))


def in_each_hour(matrix: Any, hours: int) -> Any:
    """A matrix by a and b, as a sparse one by (a, hour) and (b, hour)."""
    if sparse.issparse(matrix):
        return sparse.kron(matrix, sparse.eye_array(hours), format="csr")
    row, column = np.nonzero(matrix)
    rows, columns = ((own[:, None] * hours + np.arange(hours)).ravel() for own in (row, column))
    order, height = np.argsort(rows, kind="stable"), len(matrix) * hours
    values = np.repeat(matrix[row, column].astype(float), hours)
    entries = values[order], columns[order], starts_of(np.bincount(rows, minlength=height))
    return sparse.csr_array(entries, shape=(height, matrix.shape[1] * hours))


def side_by_side(parts: Sequence[Any], height: int) -> Any:
    """Matrices that are compressed by column, joined. A number stands for so many empty columns."""
    counts = np.concatenate([np.zeros(part, int) if isinstance(part, int) else np.diff(part.indptr) for part in parts])
    filled = [part for part in parts if not isinstance(part, int)]
    values = np.concatenate([np.zeros(0), *(part.data for part in filled)])
    rows = np.concatenate([np.zeros(0, np.int32), *(part.indices for part in filled)])
    return sparse.csc_array((values, rows, starts_of(counts)), shape=(height, len(counts)))


def starts_of(counts: Ints) -> Ints:
    """Where the entries of each row or column begin, and where the last one's end."""
    starts = np.zeros(len(counts) + 1, dtype=np.int32)
    np.cumsum(counts, out=starts[1:])
    return starts
