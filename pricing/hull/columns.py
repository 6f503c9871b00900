"""The Dantzig-Wolfe master: each resource takes a convex combination of schedules (Andrianesis (8))."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Bools, Floats, Ints
from market.plan import Plan, Plans
from market.prices import Prices
from market.programs.system import SystemProgram, SystemSolution, supply_of, supply_of_rows, total_supply
from market.resources.rows import resource_rows
from market.response import Response
from market.solving.reduction import reduce
from pricing.hull.method import Share

NEGLIGIBLE = 1e-7
LARGE = 100_000
"""Resource-hours from which dual simplex wins: with weights bounded by 1, it passes many columns in a step."""


class Columns(NamedTuple):
    """Schedules that were added together."""

    places: Ints
    resource: Ints
    on: Bools
    change: sparse.csc_array
    """Supply less that of the resource's base plan."""
    cost: Floats


class ColumnMaster:
    """A column is a schedule's difference from its resource's *base* plan, so most columns are sparse.

    The base plan takes whatever weight the columns leave. With `convex_blocks`, a resource whose block is
    its own hull enters with that block, since columns would describe its hourly freedom only slowly. The
    resources marked `elsewhere` are left for the caller to add to `system`.
    """

    def __init__(
        self, auction: Auction, base: Plans, *, convex_blocks: bool = True, elsewhere: Bools | bool = False
    ) -> None:
        self._auction, self._base = auction, base
        direct = np.array([convex_blocks and offer.is_convex for offer in auction.offers])
        self._by_columns = ~(direct | elsewhere)
        self.system = self._system_with_blocks(np.flatnonzero(direct))
        self.system.program.add_to_objective(float(base.cost[self._by_columns].sum()))
        self._is_large = base.output.size > LARGE
        self._convexity_row = np.full(len(base), -1)
        self._columns: list[Columns] = []
        self._known: set[tuple[int, bytes]] = set()
        self._gain = np.zeros(len(base))

    def _system_with_blocks(self, direct: Ints) -> SystemProgram:
        auction = self._auction
        fixed = total_supply(auction, self._base, np.flatnonzero(self._by_columns))
        if not len(direct):
            return SystemProgram(auction, fixed, presolve="off")
        rows = resource_rows([auction.offers[i] for i in direct], auction.products)
        supply, given = supply_of_rows(auction, direct, rows)
        small, kept, values = reduce(rows.polyhedron)
        system = SystemProgram(auction, fixed + given + supply @ values, presolve="off")
        system.program.add_to_objective(rows.fixed_cost + float(rows.cost @ values))
        columns = system.add_columns(rows.cost[kept], small.lower, small.upper, supply[:, kept])
        system.add_rows(small.matrix, columns, small.row_lower, small.row_upper)
        return system

    def solve(self, seconds: float) -> tuple[SystemSolution, Prices]:
        solution, prices, lp = self.system.solve_once(primal=not self._is_large, seconds=seconds)
        self._gain = np.where(self._convexity_row >= 0, -lp.duals[self._convexity_row], 0.0)
        return solution, prices

    def add_improving(self, response: Response) -> int:
        """Add the responses that beat the master's own profit at its last prices (Andrianesis (13))."""
        base_profit = response.prices.revenue(self._auction, self._base).sum(axis=1) - self._base.cost
        gain = response.profit - base_profit - self._gain
        return self.add(response.plans, gain > 1e-13 * (np.abs(response.profit) + response.plans.cost.clip(0)))

    def add(self, plans: Plans, wanted: Bools | bool = True) -> int:
        """Add the wanted plans that are new, and count them."""
        base = self._base
        output, reserve = plans.output - base.output, plans.reserve - base.reserve
        output[np.abs(output) < 1e-10], reserve[np.abs(reserve) < 1e-10] = 0.0, 0.0
        differs = output.any(axis=1) | reserve.any(axis=(1, 2)) | (plans.on != base.on).any(axis=1)
        candidates = np.flatnonzero(differs & self._by_columns & wanted).tolist()
        keys = {i: (i, output[i].tobytes() + reserve[i].tobytes() + plans.on[i].tobytes()) for i in candidates}
        new = np.array([i for i in candidates if keys[i] not in self._known], dtype=int)
        self._known.update(keys.values())
        if len(new):
            self._add_convexity_rows(new)
            change = supply_of(self._auction, new, output[new], reserve[new])
            entries = np.ones(len(new)), (self._convexity_row[new], np.arange(len(new)))
            cost = plans.cost[new] - base.cost[new]
            index = self.system.add_columns(
                cost, 0.0, 1.0 if self._is_large else np.inf, change, sparse.coo_array(entries)
            )
            self._columns.append(Columns(index, new, plans.on[new], change, plans.cost[new]))
        return len(new)

    def _add_convexity_rows(self, resources: Ints) -> None:
        first = resources[self._convexity_row[resources] < 0]
        self._convexity_row[first] = self.system.program.add_rows(sparse.csr_array((len(first), 0)), -np.inf, 1.0)

    def statuses(self, solution: SystemSolution) -> Floats:
        """By resource and hour, the weight of the schedules that are on."""
        index, resource, on = self._stacked()
        used = np.flatnonzero(index < len(solution.values))
        used = used[solution.values[index[used]] > 0]
        status = self._base.on.astype(float)
        change = solution.values[index[used], None] * (on[used] - status[resource[used]])
        np.add.at(status, resource[used], change)
        return status

    def mixture(self, solution: SystemSolution) -> tuple[Share, ...]:
        """The schedules of each resource that the solution splits between several."""
        shares: dict[int, list[Share]] = {}
        for share in self._used(solution):
            shares.setdefault(share.resource, []).append(share)
        for resource, parts in shares.items():
            if (rest := 1 - sum(part.weight for part in parts)) > NEGLIGIBLE:
                parts.insert(0, Share(resource, rest, self._base[resource], float(self._base.cost[resource])))
        return tuple(share for _, parts in sorted(shares.items()) if len(parts) > 1 for share in parts)

    def _used(self, solution: SystemSolution) -> Iterator[Share]:
        auction, base = self._auction, self._base
        for batch in self._columns:
            if batch.places[0] >= len(solution.values):
                return
            for at in np.flatnonzero(solution.values[batch.places] > NEGLIGIBLE).tolist():
                resource = int(batch.resource[at])
                change = _dense_column(batch.change, at).reshape(-1, auction.hours)
                output = base.output[resource] + change[auction.offer_buses[resource]]
                reserve = base.reserve[resource] + change[len(auction.demand) :]
                plan = Plan(batch.on[at], output, dict(zip(base.products, reserve, strict=True)))
                yield Share(resource, float(solution.values[batch.places[at]]), plan, float(batch.cost[at]))

    def _stacked(self) -> tuple[Ints, Ints, Bools]:
        nothing = np.zeros(0, dtype=int)
        index = np.concatenate([nothing, *(batch.places for batch in self._columns)])
        resource = np.concatenate([nothing, *(batch.resource for batch in self._columns)])
        return index, resource, np.vstack([self._base.on[:0], *(batch.on for batch in self._columns)])


def _dense_column(matrix: sparse.csc_array, at: int) -> Floats:
    """Many times quicker than indexing the matrix."""
    column, entries = np.zeros(matrix.shape[0]), slice(matrix.indptr[at], matrix.indptr[at + 1])
    column[matrix.indices[entries]] = matrix.data[entries]
    return column
