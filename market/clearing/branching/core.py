"""The part of the unit commitment that a search is likely to move, as an LP that can grow."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from market.base.arrays import Bools, Floats, Ints
from market.clearing.search import ClearingSearch
from market.clearing.tuning import TUNING
from market.programs.commitment import PinnedModel
from market.solving.reduction import Polyhedron, reduce_with_rows


def is_large(model: PinnedModel, rows: float = TUNING.trial.large_rows) -> bool:
    return model.system.program.row_count > rows


def core_of(search: ClearingSearch, model: PinnedModel, lower: Floats, upper: Floats) -> PinnedModel:
    """Fix the columns of settled resources that would stay at their bound if prices shifted a little.

    `lower` and `upper` are the bounds that the model was made with.
    """
    rows, kept = search.model.rows, model.reduction.kept
    solution, prices = model.solve_lp(search.seconds_left)
    search.work += model.system.program.work
    settled = (model.status_columns().max(axis=1) < 0) & search.responds_quickly
    threshold = search.tuning.price_shift * np.median(np.abs(prices.energy))
    stays = np.abs(model.system.program.reduced_costs()[model.columns]) > threshold
    fixed = kept[stays & settled[rows.owner[kept]]]
    lower, upper = lower.copy(), upper.copy()
    lower[fixed] = upper[fixed] = model.values(solution)[fixed]
    return search.model.bounded(lower, upper)


class Core:
    """Takes over a pinned model's program. Columns and rows are those of the whole model, unless they are `placed`."""

    def __init__(self, model: PinnedModel) -> None:
        self.whole, self.system, self._rows = model.whole, model.system, model.whole.rows
        small, kept, fixed = model.reduction
        self._given = model.bounds[0].copy(), model.bounds[1].copy()
        self.lower, self.upper = fixed.copy(), fixed.copy()
        self.lower[kept], self.upper[kept] = small.lower, small.upper
        self.placed = np.full(len(fixed) + 1, -1)
        """Where each column is in the program, or -1. So is the column -1."""
        self.placed[kept] = model.columns
        self._placed_rows = np.full(len(self._rows.row_owner), -1)
        self._placed_rows[model.source_rows] = model.rows
        self._added, self._added_rows = sparse.csr_array((0, len(fixed))), np.zeros(0, dtype=int)
        self._ties, self._tie_rows = sparse.csr_array((0, self._rows.traits.shape[0])), np.zeros(0, dtype=int)

    def values(self, in_program: Floats) -> Floats:
        return np.clip(in_program[self.placed[:-1]], self.lower, self.upper)

    def add_rows(self, entries: Any, least: ArrayLike, most: ArrayLike = np.inf, own: Any = None) -> Ints:
        """`own` holds entries for the program's other columns."""
        entries = sparse.csr_array(entries)
        rows = self._place_rows(entries, least, most, own)
        self._added = sparse.vstack([self._added, entries], format="csr")
        self._added_rows = np.append(self._added_rows, rows)
        return rows

    def tie(self, traits: Any, least: ArrayLike, most: ArrayLike = np.inf, own: Any = None) -> Ints:
        """Add rows over the traits of several resources, which their best responses must pay for."""
        rows = self.add_rows(traits @ self._rows.traits, least, most, own)
        self._ties = sparse.vstack([self._ties, traits], format="csr")
        self._tie_rows = np.append(self._tie_rows, rows)
        return rows

    def tie_prices(self, duals: Floats) -> Floats:
        """What the ties pay, by trait, resource and hour."""
        return (duals[self._tie_rows] @ self._ties).reshape(-1, *self._rows.on.shape)

    def widen(self, statuses: Bools, dispatch: Bools) -> bool:
        """Let these statuses and this dispatch move, by resource and hour. False if all of it could already."""
        rows = self._rows
        freed = dispatch[rows.owner, rows.hour]
        freed[rows.on[rows.on >= 0]] = statuses[rows.on >= 0]
        return self.free(freed)

    def free(self, wanted: Bools) -> bool:
        """The same, by column."""
        rows, (lower, upper), whole = self._rows, self._given, self._rows.polyhedron
        freed = wanted & ((lower > whole.lower) | (upper < whole.upper))
        if not freed.any():
            return False
        lower[freed], upper[freed] = whole.lower[freed], whole.upper[freed]
        is_widened = np.bincount(rows.owner[freed], minlength=len(rows.on)) > 0
        columns, own_rows = np.flatnonzero(is_widened[rows.owner]), np.flatnonzero(is_widened[rows.row_owner])
        matrix, sides = whole.matrix[own_rows], (whole.row_lower[own_rows], whole.row_upper[own_rows])
        (small, kept, fixed), needed = reduce_with_rows(
            Polyhedron(matrix[:, columns], *sides, lower[columns], upper[columns])
        )
        is_placed = self._placed_rows[own_rows] >= 0
        in_program = np.append(self._placed_rows[own_rows[is_placed]], self._added_rows)
        new_columns = columns[kept][self.placed[columns[kept]] < 0]
        self._place_columns(new_columns, sparse.vstack([matrix[is_placed], self._added], format="csr"), in_program)
        self.lower[columns] = self.upper[columns] = fixed
        self.lower[columns[kept]], self.upper[columns[kept]] = small.lower, small.upper
        columns = columns[self.placed[columns] >= 0]
        self.system.program.set_bounds(self.placed[columns], self.lower[columns], self.upper[columns])
        new = needed[~is_placed[needed]]
        self._placed_rows[own_rows[new]] = self._place_rows(matrix[new], sides[0][new], sides[1][new])
        return True

    def _place_columns(self, columns: Ints, entries: Any, rows: Ints) -> None:
        """Their fixed values are in the rows' sides and the objective. One more column, fixed at 1, takes them out."""
        spread = sparse.hstack([sparse.eye_array(len(columns)), -self.lower[columns, None]], format="csr")
        own = sparse.coo_array(entries[:, columns] @ spread)
        own = sparse.coo_array(
            (own.data, (rows[own.row], own.col)), shape=(self.system.program.row_count, own.shape[1])
        )
        cost, supply = self._rows.cost[columns] @ spread, self.whole.supply[:, columns] @ spread
        self.placed[columns] = self.system.add_columns(cost, 1.0, 1.0, supply, own)[:-1]

    def _place_rows(self, entries: Any, least: ArrayLike, most: ArrayLike, own: Any = None) -> Ints:
        program, place = self.system.program, self.placed[:-1]
        given, entries = entries @ np.where(place < 0, self.lower, 0.0), entries.tocoo()
        stays = place[entries.col] >= 0
        index, shape = (entries.row[stays], place[entries.col[stays]]), (entries.shape[0], program.column_count)
        matrix = sparse.csr_array((entries.data[stays], index), shape=shape)
        return program.add_rows(matrix if own is None else matrix + own, least - given, most - given)
