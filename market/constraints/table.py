"""An auction's constraints as rows, one for each period or day, and their weights by resource."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from market.base.arrays import Floats, Ints
from market.constraints.constraint import Constraint

DUST = 1e-6


class ConstraintRows(NamedTuple):
    """Arrays are by row."""

    sums: Any
    """Sparse, by row and (constraint, period)."""
    constraint: Ints
    first: Ints
    """The first period that it covers."""
    least: Floats
    most: Floats
    below: Floats
    """The price of a unit below `least`. `above` is that of one above `most`."""
    above: Floats
    dust: Floats
    """A miss up to this is the solver's rounding."""

    @classmethod
    def of(cls, constraints: Sequence[Constraint], periods: int, overload: float) -> Self:
        parts = [_rows(own, periods, overload) for own in constraints]
        sums = sparse.block_diag([part[0] for part in parts], format="csr") if parts else sparse.csr_array((0, 0))
        owner = np.repeat(np.arange(len(parts)), [len(part[1]) for part in parts])
        first, *numbers = (np.concatenate([np.zeros(0), *(part[at] for part in parts)]) for at in range(1, 7))
        return cls(sparse.csr_array(sums), owner, first.astype(int), *numbers)

    def misses(self, activity: Floats) -> tuple[Floats, Floats]:
        """By row, how far this activity by constraint and period lies below `least`, and how far above `most`."""
        total = self.sums @ activity.ravel()
        below, above = (np.where(miss > self.dust, miss, 0.0) for miss in (self.least - total, total - self.most))
        return below, above

    def cost(self, activity: Floats) -> float:
        below, above = self.misses(activity)
        return float(self.below @ below + self.above @ above)


class Weights(NamedTuple):
    """Sparse, by constraint and resource."""

    output: Any
    on: Any

    @classmethod
    def of(cls, constraints: Sequence[Constraint], names: Sequence[str]) -> Self:
        place = {name: at for at, name in enumerate(names)}

        def matrix(by_constraint: list[Mapping[str, float]]) -> Any:
            entries = [(row, place[name], w) for row, own in enumerate(by_constraint) for name, w in own.items() if w]
            row, column, weight = np.array(entries, dtype=float).reshape(-1, 3).T
            return sparse.csc_array((weight, (row.astype(int), column.astype(int))), (len(constraints), len(names)))

        return cls(matrix([own.output for own in constraints]), matrix([own.on for own in constraints]))

    def activity(self, output: Floats, on: Any) -> Floats:
        """By constraint and period."""
        return np.asarray(self.output @ output + self.on @ (1.0 * on))

    @property
    def weighs_status(self) -> Any:
        """By resource."""
        return np.diff(self.on.indptr) > 0

    @property
    def weighs(self) -> Any:
        return self.weighs_status | (np.diff(self.output.indptr) > 0)


def _rows(constraint: Constraint, periods: int, overload: float) -> tuple[Any, ...]:
    """Return one constraint's part of each field of `ConstraintRows` but `constraint`.

    A toll is a row of zero that may be missed at that price. A part of a later day owes its share of a duty.
    """
    if constraint.toll is not None:
        zero, toll = np.zeros(periods), constraint.toll
        return sparse.eye_array(periods), np.arange(periods), zero, zero, -toll, toll, zero
    length = constraint.day_hours if constraint.per == "day" else 1
    row, first = np.arange(periods) // length, np.arange(0, periods, length)
    share = np.where(first > 0, np.bincount(row) / length, 1.0)
    least, most = (np.broadcast_to(bound, periods)[first] for bound in (constraint.least, constraint.most))
    penalty = np.full(len(first), constraint.penalty_or(overload))
    dust = np.full(len(first), DUST * min(1.0, constraint.heaviest))
    sums = sparse.csr_array((np.ones(periods), (row, np.arange(periods))))
    return sums, first, np.minimum(least, least * share), np.maximum(most, most * share), penalty, penalty, dust
