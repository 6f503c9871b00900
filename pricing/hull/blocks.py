"""The resources that enter a master with their blocks. Its cost bounds the hull's only if they can follow it."""

from dataclasses import dataclass

import numpy as np

from market.base.arrays import Bools, Ints
from market.programs.system import SystemProgram, SystemSolution
from market.resources.mixture import broken_statuses, shown_statuses
from market.resources.rows import ResourceRows
from market.solving.reduction import Reduction
from market.solving.solver import InfeasibleError


@dataclass(frozen=True, eq=False)
class Blocks:
    system: SystemProgram
    resources: Ints
    """Their positions in the auction."""
    rows: ResourceRows
    reduction: Reduction
    columns: Ints
    """Where the columns that the reduction kept are in the program."""

    def unable(self, solution: SystemSolution) -> Ints:
        """Return the resources that cannot follow the solution."""
        return self.resources[self._broken(solution).any(axis=1)]

    def followed(self, solution: SystemSolution, seconds: float) -> SystemSolution | None:
        """Pin the broken statuses, for good, and solve again until all can follow. None if that leaves no solution."""
        rows, kept = self.rows, self.reduction.kept
        while (broken := self._broken(solution)).any():
            pins = np.zeros(len(rows.cost))
            pins[rows.on[broken]] = shown_statuses(rows, self.reduction.restore(solution.values[self.columns]))[broken]
            is_pinned = np.isin(kept, rows.on[broken])
            if is_pinned.sum() < broken.sum():
                return None
            self.system.program.set_bounds(self.columns[is_pinned], pins[kept[is_pinned]], pins[kept[is_pinned]])
            try:
                solution = self.system.solve(seconds=seconds)[0]
            except InfeasibleError:
                return None
        return solution

    def _broken(self, solution: SystemSolution) -> Bools:
        return broken_statuses(self.rows, self.reduction.restore(solution.values[self.columns]))
