"""The Dantzig-Wolfe master: each resource takes a convex combination of schedules (Andrianesis (8))."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Bools, Floats, Ints
from market.plan import Plans
from market.prices import Prices
from market.programs.system import SystemProgram, SystemSolution, supply_of, supply_of_rows, total_supply
from market.resources.rows import resource_rows
from market.response import Response
from market.solving.reduction import reduce
from pricing.hull.blocks import Blocks
from pricing.hull.method import Share
from pricing.hull.pieces import Cutter, Pieces, whole_plans

NEGLIGIBLE = 1e-7
LARGE = 100_000
"""Resource-hours from which dual simplex wins: with weights bounded by 1, it passes many columns in a step."""
SPAN_HOURS = 12
SMALL, SHORT_SPAN = 1_000, 3
"""Up to so many resource-periods an iteration costs more than its LP, so pieces of so many periods pay."""


class Columns(NamedTuple):
    """Pieces that were added together."""

    places: Ints
    pieces: Pieces


class ColumnMaster:
    """A column is a piece of a schedule, as its difference from the resource's *base* plan, so most are sparse.

    In each span of hours, the base plan takes whatever weight the columns leave. With `convex_blocks`, a resource
    whose block is its own hull enters with that block, since columns would describe its hourly freedom only slowly.
    Without, the master is Andrianesis's, and its schedules stay whole. The resources marked `elsewhere` are left for
    the caller to add to `system`. Those marked `relaxed` enter with their blocks too, although these are not convex.
    """

    def __init__(
        self,
        auction: Auction,
        base: Plans,
        *,
        convex_blocks: bool = True,
        elsewhere: Bools | bool = False,
        relaxed: Bools | bool = False,
    ) -> None:
        self._auction, self._base = auction, base
        direct = np.array([convex_blocks and offer.is_convex for offer in auction.offers]) | relaxed
        self.blocks: Blocks | None = None
        self._by_columns = ~(direct | elsewhere)
        self.system = self._system_with_blocks(np.flatnonzero(direct))
        self.system.program.add_to_objective(float(base.cost[self._by_columns].sum()))
        self._is_large = base.output.size > LARGE or auction.is_order_book
        span = SHORT_SPAN if base.output.size <= SMALL else SPAN_HOURS
        self._cutter = Cutter(auction.offers, base, span if convex_blocks else auction.hours)
        self._convexity_row = np.full((len(base), self._cutter.spans), -1)
        self._columns: list[Columns] = []
        self._known: set[tuple[int, bytes]] = set()
        self._gain = np.zeros(self._convexity_row.shape)

    def _system_with_blocks(self, direct: Ints) -> SystemProgram:
        auction = self._auction
        fixed = total_supply(auction, self._base, np.flatnonzero(self._by_columns))
        if not len(direct):
            return SystemProgram(auction, fixed, presolve="off")
        rows = resource_rows([auction.offers[i] for i in direct], auction.products)
        supply, given = supply_of_rows(auction, direct, rows)
        reduction = reduce(rows.polyhedron)
        system = SystemProgram(auction, fixed + given + supply @ reduction.fixed, presolve="off")
        columns, _ = system.add_blocks(rows, reduction, supply[:, reduction.kept])
        self.blocks = Blocks(system, direct, rows, reduction, columns)
        return system

    def solve(self, seconds: float) -> tuple[SystemSolution, Prices]:
        solution, prices, lp = self.system.solve_once(primal=not self._is_large, seconds=seconds)
        self._gain = np.where(self._convexity_row >= 0, -lp.duals[self._convexity_row], 0.0)
        return solution, prices

    def add_improving(self, response: Response) -> int:
        """Add the responses that beat the master's own profit at its last prices (Andrianesis (13))."""
        base_profit = response.prices.revenue(self._auction, self._base).sum(axis=1) - self._base.cost
        gain = response.profit - base_profit - self._gain.sum(axis=1)
        noise = 1e-13 * (np.abs(response.profit) + response.plans.cost.clip(0))
        pieces = self._cutter.pieces(response.plans, np.flatnonzero((gain > noise) & self._by_columns))
        energy, for_on = (by_unit[pieces.resource] for by_unit in response.prices.for_resources(self._auction))
        revenue = (energy * pieces.output).sum(axis=1) + (for_on * self._status_change(pieces)).sum(axis=1)
        revenue += np.einsum("nkt,kt->n", pieces.reserve, response.prices.reserve)
        return self._add(pieces.take(revenue - pieces.cost > (self._gain[pieces.resource] * pieces.spans).sum(axis=1)))

    def add(self, plans: Plans, wanted: Bools | bool = True) -> int:
        """Add the wanted plans' pieces that are new, and count them."""
        return self._add(self._cutter.pieces(plans, np.flatnonzero(self._by_columns & wanted)))

    def _add(self, pieces: Pieces) -> int:
        contents = zip(pieces.resource.tolist(), pieces.output, pieces.reserve, pieces.flips, strict=True)
        keys = [(resource, b"".join(part.tobytes() for part in parts)) for resource, *parts in contents]
        new = pieces.take(np.array([key not in self._known for key in keys], dtype=bool))
        self._known.update(keys)
        if len(new.cost):
            column, span = np.nonzero(new.spans)
            entries = np.ones(len(column)), (self._convexity_rows(new.resource[column], span), column)
            change = supply_of(self._auction, new.resource, new.output, new.reserve, self._status_change(new))
            most = 1.0 if self._is_large else np.inf
            places = self.system.add_columns(new.cost, 0.0, most, change, sparse.coo_array(entries))
            self._columns.append(Columns(places, new))
        return len(new.cost)

    def _status_change(self, pieces: Pieces) -> Floats:
        return np.where(self._base.on[pieces.resource], -1.0, 1.0) * pieces.flips

    def _convexity_rows(self, resources: Ints, spans: Ints) -> Ints:
        rows, cells = self._convexity_row, resources * self._cutter.spans + spans
        first = np.unique(cells[rows.flat[cells] < 0])
        rows.flat[first] = self.system.program.add_rows(sparse.csr_array((len(first), 0)), -np.inf, 1.0)
        return rows.flat[cells]

    def statuses(self, solution: SystemSolution) -> Floats:
        """By resource and hour, the weight of the schedules that are on."""
        pieces, weights = self._used(solution, 0.0)
        flipped = np.zeros(self._base.on.shape)
        np.add.at(flipped, pieces.resource, weights[:, None] * pieces.flips)
        return np.where(self._base.on, 1 - flipped, flipped)

    def mixture(self, solution: SystemSolution) -> tuple[Share, ...]:
        """The schedules of each resource that the solution splits between several."""
        pieces, weights = self._used(solution, NEGLIGIBLE)
        shares = []
        for resource in np.unique(pieces.resource[weights < 1 - NEGLIGIBLE]).tolist():
            own, cost = pieces.resource == resource, float(self._base.cost[resource])
            plans = whole_plans(self._base[resource], pieces.take(own), weights[own], NEGLIGIBLE)
            shares += [Share(resource, weight, plan, cost + more) for weight, plan, more in plans]
        return tuple(shares)

    def _used(self, solution: SystemSolution, least: float) -> tuple[Pieces, Floats]:
        parts, weights = [self._cutter.pieces(self._base, np.zeros(0, dtype=int))], [np.zeros(0)]
        for places, pieces in self._columns:
            if places[0] < len(solution.values):
                is_used = solution.values[places] > least
                parts.append(pieces.take(is_used))
                weights.append(solution.values[places[is_used]])
        return Pieces._make(map(np.concatenate, zip(*parts, strict=True))), np.concatenate(weights)
