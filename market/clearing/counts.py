"""What a search branches on: single statuses, and how many units of about one size are on.

Switching one unit off only moves the fraction to its twin, and the bound stays where it was. A count of
like units leaves no such escape.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from market.base.arrays import Floats, Ints
from market.programs.commitment import PinnedModel

ALIKE = 1.1
"""The largest ratio of capacities within a class."""
COUNT_PRIORITY = 3.0


class Integers(NamedTuple):
    columns: Ints
    upper: Floats
    importance: Floats
    """MW, weighted in favour of counts."""


def add_counts(model: PinnedModel) -> Integers:
    """Add a column for each class and hour with several free statuses. Returns those and the statuses."""
    offers = model.whole.auction.offers
    size = np.array([offer.size * offer.has_commitment for offer in offers])
    committed = np.array([offer.has_commitment for offer in offers])
    status = np.where(committed[:, None], model.status_columns(), -1)
    unit, _ = np.nonzero(status >= 0)
    groups, group_sizes = [], []
    for members in _classes(np.unique(unit), size):
        for columns in status[members].T:
            if np.count_nonzero(columns >= 0) > 1:
                groups.append(columns[columns >= 0])
                group_sizes.append(size[members].mean())
    most = np.array([len(group) for group in groups], dtype=float)
    counts = model.system.add_columns(np.zeros(len(groups)), 0.0, most, None)
    if groups:
        row = np.repeat(np.arange(len(groups)), most.astype(int))
        entries = np.append(np.ones(len(row)), -np.ones(len(groups)))
        index = np.append(row, np.arange(len(groups))), np.concatenate([*groups, counts])
        model.system.program.add_rows(sparse.csr_array((entries, index)), 0.0, 0.0)
    importance = np.append(size[unit], COUNT_PRIORITY * np.array(group_sizes))
    return Integers(np.append(status[status >= 0], counts), np.append(np.ones(len(unit)), most), importance + 1e-9)


def _classes(units: Ints, size: Floats) -> list[list[int]]:
    classes: list[list[int]] = []
    for unit in units[np.argsort(-size[units], kind="stable")].tolist():
        if classes and size[classes[-1][0]] <= ALIKE * size[unit]:
            classes[-1].append(unit)
        else:
            classes.append([unit])
    return classes
