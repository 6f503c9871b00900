"""Shrink a large model to the dispatch that a search is likely to move. What comes of it is no bound."""

import numpy as np

from market.base.arrays import Floats
from market.clearing.search import ClearingSearch
from market.programs.commitment import PinnedModel

LARGE = 15_000
"""Rows from which each LP of a search is worth making smaller."""
PRICE_SHIFT = 0.05


def is_large(model: PinnedModel) -> bool:
    return model.system.program.row_count > LARGE


def core_of(search: ClearingSearch, model: PinnedModel, lower: Floats, upper: Floats) -> PinnedModel:
    """Fix the columns of settled resources that would stay at their bound if prices shifted a little.

    `lower` and `upper` are the bounds that the model was made with.
    """
    rows, kept = search.model.rows, model.reduction.kept
    solution, prices = model.solve_lp(search.seconds_left)
    settled = model.status_columns().max(axis=1) < 0
    threshold = PRICE_SHIFT * np.median(np.abs(prices.energy))
    stays = np.abs(model.system.program.reduced_costs()[model.columns]) > threshold
    fixed = kept[stays & settled[rows.owner[kept]]]
    lower, upper = lower.copy(), upper.copy()
    lower[fixed] = upper[fixed] = model.values(solution)[fixed]
    return search.model.bounded(lower, upper)
