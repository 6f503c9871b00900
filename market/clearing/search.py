"""The state of one clearing: the best schedule, the best bound, and the MILP solves that improve them."""

from dataclasses import replace
from math import inf
from time import perf_counter

import numpy as np

from market.arrays import Bools, Floats, Ints
from market.auction import Auction
from market.clearing.options import ClearingOptions
from market.errors import NoSolutionError, SolverError
from market.formulation import Dispatch, UnitCommitment
from market.schedule import Schedule, relative_gap
from market.solver import InfeasibleError, MilpLimits
import os


class ClearingSearch:
    def __init__(self, auction: Auction, options: ClearingOptions, watched: Bools | None = None) -> None:
        self._deadline = perf_counter() + (options.time_limit or inf)
        self.options = options
        self.model = UnitCommitment(auction, watched=watched)
        self.best: Dispatch | None = None
        self.bound = -inf

    @property
    def cost(self) -> float:
        return self.best.schedule.cost if self.best else inf

    @property
    def seconds_left(self) -> float:
        return self._deadline - perf_counter()

    @property
    def certified(self) -> bool:
        return relative_gap(self.cost, self.bound) <= max(self.options.gap, 1e-9)

    @property
    def finished(self) -> bool:
        return self.certified or self.seconds_left <= 0

    @property
    def target(self) -> float:
        """The cost at which the bound would certify the gap."""
        gap = self.options.gap
        return self.bound / (1 - gap if self.bound > 0 else 1 + gap)

    def offer(self, commitment: Ints) -> None:
        """Dispatch the commitment, and keep it if it is the cheapest so far."""
        dispatch = self.model.dispatch(commitment)
        if dispatch.schedule.cost < self.cost:
            self.best = dispatch

    def solve(self, commitment: Ints, limits: MilpLimits, *, proving: bool = False, **options: object) -> float:
        """Solve the MILP with these statuses pinned, from the best schedule if that fits them.

        Returns a lower bound on that restricted problem, which holds only when `proving`: otherwise buses
        lack the slacks that they almost never use.
        """
        rows = self.model.rows
        try:
            pinned = self.model.pinned(commitment, **options)
        except InfeasibleError:
            return inf
        is_binary = np.isin(pinned.reduction.kept, rows.binaries)
        binaries, system, bound = pinned.columns[is_binary], pinned.system, -inf
        while True:
            if proving:
                system.allow_slacks(np.broadcast_to(system.watched.any(axis=0), system.auction.demand.shape))
            start = self._start(commitment)
            try:
                found = system.program.solve_milp(
                    binaries,
                    replace(limits, seconds=self.seconds_left, solver=self.options.solver),
                    None if start is None else start[pinned.reduction.kept[is_binary]],
                )
            except InfeasibleError:
                return inf
            except NoSolutionError:
                if self.seconds_left > 0 and limits.nodes is None:
                    raise
                return bound
            bound = max(bound, found.bound)
            solution = system.read(found.objective, found.values)
            if found.objective < self.cost - 1e-9 * abs(found.objective):
                self.offer(self.model.commitment_of(rows.plans(pinned.values(solution))))
            if os.environ.get("V"): print("   milp", len(binaries), system.program.column_count, system.program.row_count, found.objective, found.bound, self.cost, relative_gap(self.cost, self.bound), system.program._highs.getInfo().mip_node_count, round(__import__("time").process_time(),2))
            good_enough = self.cost <= limits.target or relative_gap(self.cost, bound) <= limits.gap
            missing = system.watch_violated(solution) | system.watch(self.model.watched)
            self.model.watched = self.model.watched | system.watched
            if good_enough or not missing or self.seconds_left <= 0:
                return bound

    def _start(self, commitment: Ints) -> Floats | None:
        if self.best is None:
            return None
        on = self.model.rows.on
        values = self.best.values.round()
        values[on[on >= 0]] = self.best.schedule.plans.on[on >= 0]
        lower, upper = self.model.rows.bounds(commitment)
        binaries = self.model.rows.binaries
        return values if np.all((lower <= values)[binaries] & (values <= upper)[binaries]) else None

    def result(self) -> Schedule:
        if self.best is None:
            cause = "within the time limit: raise it" if self.seconds_left <= 0 else "that meets every offer"
            raise NoSolutionError(f"clearing found no schedule {cause}")
        if relative_gap(self.bound, self.cost) > 1e-6 and self.bound - self.cost > 0.05:
            raise SolverError(f"the bound {self.bound:.6f} lies above the cost {self.cost:.6f} of a schedule")
        return replace(self.best.schedule, bound=min(self.bound, self.cost))
