"""The rows that tie resources together, for every LP and MILP over a whole auction.

A column is described by its *supply*: its energy by (bus, hour), then the cells of each family of `OWN_CELLS`, such as
reserve by (product, hour). Those families' rows and each island's balance are always there.
A monitored limit's row is added for an hour once it is violated,
and a bus gets its own energy slacks once its price passes their penalty.
"""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from market.auction import Auction, Needs
from market.base.arrays import Bools, Floats, Hourly, Ints
from market.grid.by_limit import NO_KEYS, NOTHING, ByLimit, hour_of, keys_of, limit_of
from market.plan import Plans
from market.prices import Prices
from market.programs.slacks import SlackList, Slacks
from market.resources.rows import ResourceRows
from market.schedule import overload_cost, without_dust
from market.shortage import DemandCurve
from market.solving.deadline import Deadline
from market.solving.matrices import in_each_hour, one_in_each_column, side_by_side
from market.solving.reduction import Reduction
from market.solving.solver import LpSolution, Program
from market.system_rows.bounds import Bounds
from market.system_rows.families import OWN_CELLS, LineLimits, OwnCells

VIOLATION = 1e-6
NEW_LINES_PER_HOUR = 10


@dataclass(frozen=True, eq=False)
class SystemSolution:
    objective: float
    cost: float
    """The objective with every slack at its true penalty and all overloads; infinite if some are not yet known."""
    values: Floats
    unserved: Floats
    surplus: Floats
    dc_flows: Floats
    flows: Floats
    violated: ByLimit
    """The excess on limits that have no row."""

    @property
    def beside_plans(self) -> tuple[Floats, Floats, Floats]:
        """What a schedule has beside its plans: the MW unserved and in surplus, without dust, and the DC flows."""
        return without_dust(self.unserved), without_dust(self.surplus), self.dc_flows


class SystemProgram:
    """`rows` are the system rows of `program`. Each has a slack column in `raising` and in `lowering`."""

    def __init__(self, auction: Needs, fixed_supply: Floats | None = None, **options: Any) -> None:
        network, hours, penalties = auction.network, auction.hours, auction.penalties
        self.auction = auction
        self.program = Program(**options)
        self.watched = NO_KEYS
        """The keys of the limits that have a row, in the rows' order."""
        self.hours_in_use = np.ones(hours, dtype=bool)
        self._given = _given(auction)
        self._least = self._most = np.zeros(0)
        self.rows = self.raising = self.lowering = np.zeros(0, dtype=int)
        self.highest_dual = self.lowest_dual = self._ceiling = self._floor = np.zeros(0)
        self._fixed_supply = 0.0 if fixed_supply is None else fixed_supply
        self._needs = self._given - self._fixed_supply
        self._weights: Any = None
        self._weights_by_cell: Any = None
        self._supply: list[Any] = []
        """The supply of all columns so far, in parts that `side_by_side` joins."""
        self._bus_slacks = np.full((2, auction.demand.size), -1)
        self._slacks = SlackList()
        self._priced: tuple[bytes, Prices] | None = None

        cells = (network.island[:, None] * hours + np.arange(hours)).ravel()
        balance = one_in_each_column(cells, 1.0, len(network.references) * hours)
        self._add_system_rows(self._on_cells(balance, 0), 0.0, 0.0, -penalties.surplus, penalties.unserved)
        at_references = (network.references[:, None] * hours + np.arange(hours)).ravel()
        self._bus_slacks[:, at_references] = self.raising, self.lowering
        self._own: list[tuple[OwnCells, slice, Ints]] = []
        """Each family that has rows, with their place among the system rows and the columns of its curves' steps."""
        self._hours, first_cell = np.arange(len(self.rows)) % hours, auction.demand.size
        for family in OWN_CELLS:
            if not family.has_rows(auction):
                continue
            weights, bounds, first = family.weights(auction), family.bounds(auction), len(self.rows)
            rows = self._add_system_rows(self._on_cells(weights, first_cell), *_sides(bounds), *bounds.dual_range)
            self._own.append((family, slice(first, len(self.rows)), self._add_curves(rows, bounds, is_kept=True)))
            self._hours = np.append(self._hours, [period for _, period in family.labels(auction)]).astype(int)
            first_cell += weights.shape[1]

        self._dc_columns = np.zeros(0, dtype=int)
        if network.dc_lines:
            forward, reverse = network.dc_range.in_each_period(hours)
            self._transfer = self._on_cells(in_each_hour(-network.dc_incidence.toarray(), hours), 0).T
            self._dc_columns = self.add_columns(np.repeat(network.dc_prices, hours), -reverse, forward, self._transfer)

    def add_columns(self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, supply: Any, own: Any = None) -> Ints:
        """`own` holds entries in rows that the caller added to `program`, by row and new column."""
        if supply is None:
            self._supply.append(int(np.size(cost)))
            return self.program.add_columns(cost, lower, upper, own)
        if self._weights_by_cell is None:
            self._weights_by_cell = self._weights.tocsc()
        self._supply.append(supply := supply.tocsc() if sparse.issparse(supply) else sparse.csc_array(supply))
        system, shape = self._weights_by_cell @ supply, (self.program.row_count, supply.shape[1])
        if own is None:
            entries = sparse.csc_array((system.data, self.rows[system.indices], system.indptr), shape=shape)
            entries.sort_indices()
        else:
            own = own.tocoo() if sparse.issparse(own) else sparse.coo_array(own)
            column = np.repeat(np.arange(shape[1]), np.diff(system.indptr))
            index = np.append(self.rows[system.indices], own.row), np.append(column, own.col)
            entries = sparse.csc_array((np.append(system.data, own.data), index), shape=shape)
        return self.program.add_columns(cost, lower, upper, entries)

    def add_rows(self, entries: Any, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add rows of the caller's own; `entries` is by new row and by position in `columns`."""
        entries = entries.tocsr() if sparse.issparse(entries) else sparse.csr_array(entries)
        placed = entries.data, columns[entries.indices], entries.indptr
        shape = entries.shape[0], self.program.column_count
        return self.program.add_rows(sparse.csr_array(placed, shape=shape), lower, upper)

    def remove(self, rows: Ints, columns: Ints) -> None:
        """Take out a run of the caller's own rows, and one of columns. They are deleted if nothing has come after."""
        program, first = self.program, int(columns[0])
        if columns[-1] + 1 < program.column_count or (len(rows) and rows[-1] + 1 < program.row_count):
            program.set_bounds(columns, 0.0, 0.0)
            program.set_row_bounds(rows, -inf, inf)
            return
        program.truncate(program.row_count - len(rows), first)
        whole = self._all_supply()
        end = whole.indptr[first]
        kept = whole.data[:end], whole.indices[:end], whole.indptr[: first + 1]
        self._supply = [sparse.csc_array(kept, shape=(whole.shape[0], first))]

    def add_blocks(self, blocks: ResourceRows, reduction: Reduction, supply: Any) -> tuple[Ints, Ints]:
        """Add the columns and rows that the reduction kept, and the cost of the rest. `supply` is by kept column.

        What the other columns supply must be in the program's fixed supply.
        """
        small = reduction.polyhedron
        self.program.add_to_objective(blocks.fixed_cost + float(blocks.cost @ reduction.fixed))
        columns = self.add_columns(blocks.cost[reduction.kept], small.lower, small.upper, supply)
        return columns, self.add_rows(small.matrix, columns, small.row_lower, small.row_upper)

    def watch(self, keys: Ints) -> bool:
        """Add the rows of these limits and hours; false if there was no new one."""
        network = self.auction.network
        if not len(keys) or not len(keys := np.setdiff1d(keys, self.watched)):
            return False
        self.watched = np.append(self.watched, keys)
        factors = network.monitored.shift_factors(keys)
        row, bus = np.nonzero(np.abs(factors) > 1e-12)
        entries = factors[row, bus], (row, bus * self.auction.hours + hour_of(keys)[row])
        weights = sparse.csr_array(entries, shape=(len(keys), len(self._needs)))
        bounds = LineLimits(keys).bounds(self.auction)
        rows = self._add_system_rows(weights, bounds.least, bounds.most, *bounds.dual_range)
        self._add_curves(rows, bounds)
        if network.monitored.dc_weights.nnz:
            arcs = network.monitored.on_arcs(keys, self.auction.hours)
            row, arc = arcs.nonzero()
            if len(row):
                self.program.set_entries(rows[row], self._dc_columns[arc], (arcs + weights @ self._transfer)[row, arc])
        return True

    def watch_violated(self, solution: SystemSolution) -> bool:
        """Add rows for each hour's worst overloads that have none; false if there is no such overload.

        A line that several outages overload gets the row of the worst one, which usually cures the others.
        """
        if not solution.violated:
            return False
        violated = solution.violated.where(~np.isin(solution.violated.keys, self.watched))
        row, _, hour = self.auction.network.monitored.place(violated.keys)
        order = np.lexsort((-violated.values, hour))
        order = order[np.sort(np.unique(keys_of(row, hour)[order], return_index=True)[1])]
        hour, excess = hour[order], violated.values[order]
        first, end = np.searchsorted(hour, hour), np.searchsorted(hour, hour, "right")
        last_taken = np.minimum(first + NEW_LINES_PER_HOUR, end) - 1
        return self.watch(violated.keys[order[excess >= excess[last_taken]]])

    def allow_slacks(self, bus_hours: Bools) -> bool:
        """Add the energy slacks of these buses and hours; false if there was no new one."""
        cells = np.flatnonzero(bus_hours.ravel() & (self._bus_slacks[0] < 0))
        if len(cells):
            supply = one_in_each_column(cells, 1.0, len(self._needs))
            penalties, each = self.auction.penalties, np.ones(len(cells))
            self._bus_slacks[0, cells] = self.add_columns(penalties.unserved * each, 0.0, inf, supply)
            self._bus_slacks[1, cells] = self.add_columns(penalties.surplus * each, 0.0, inf, -supply)
            for columns, sign in zip(self._bus_slacks[:, cells], (1.0, -1.0), strict=True):
                self._slacks.add(columns, inf, sign, cells, at_buses=True)
        return bool(len(cells))

    def allow_slacks_behind_lines(self) -> None:
        """Give every bus its slacks in hours with a line row. A bound that no duals have checked needs them."""
        hours = np.isin(np.arange(self.auction.hours), hour_of(self.watched))
        self.allow_slacks(np.broadcast_to(hours, self.auction.demand.shape))

    @property
    def row_hours(self) -> Ints:
        return np.append(self._hours, hour_of(self.watched))

    @property
    def bounds_capacity(self) -> Bools:
        """By system row, whether it weighs only the energy and reserve of one hour."""
        weighs_arcs = np.diff(self.auction.network.monitored.on_arcs(self.watched, self.auction.hours).indptr) > 0
        is_plain = np.append(np.ones(len(self._hours), dtype=bool), ~weighs_arcs)
        is_plain[len(self._hours) - len(self.auction.constraint_rows.first) : len(self._hours)] = False
        return is_plain

    def combined(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Each hour's system rows added up: the weights of supply, and by hour the least that it and the slacks reach.

        The least is -inf where a multiplier's sign picks a side that has no limit.
        """
        side = np.where(multipliers > 0, self._least, np.where(multipliers < 0, self._most, 0.0))
        least = np.bincount(self.row_hours, multipliers * (self._weights @ self._given + side), self.auction.hours)
        return self.weights_of(multipliers), least.astype(float)

    def weights_of(self, multipliers: Any) -> Any:
        return multipliers @ self._weights

    def slacks(self) -> Slacks:
        return self._slacks.joined(self._weights)

    def move_to(self, needs: Needs, hours_in_use: Bools, more_supply: Hourly = 0.0) -> None:
        """Take on other demand and requirements, and supply beside the fixed.

        The rows of hours that are not in use cost nothing to miss.
        """
        self._given = _given(needs)
        self._needs = self._given - self._fixed_supply - more_supply
        self.auction, self.hours_in_use = needs, hours_in_use
        for family, rows, steps in self._own:
            bounds = family.bounds(needs)
            self._least[rows], self._most[rows] = _sides(bounds)
            self.lowest_dual[rows], self.highest_dual[rows] = bounds.dual_range
            self.program.set_bounds(steps, 0.0, np.append(bounds.above.widths, bounds.below.widths))
        need = self._weights @ self._needs
        self.program.set_row_bounds(self.rows, need + self._least, need + self._most)
        in_use = hours_in_use[self.row_hours]
        self.confine_duals(self.lowest_dual * in_use, self.highest_dual * in_use)

    def confine_duals(self, floor: Floats, ceiling: Floats) -> None:
        """Keep the system rows' duals in a box, by pricing their slacks at its faces."""
        self._floor = np.clip(floor, self.lowest_dual, self.highest_dual)
        self._ceiling = np.clip(ceiling, self.lowest_dual, self.highest_dual)
        self.program.set_costs(np.append(self.raising, self.lowering), np.append(self._ceiling, -self._floor))

    def duals_of(self, prices: Prices) -> Floats:
        """The system rows' duals that stand for these prices."""
        at_references = prices.energy[self.auction.network.references].ravel()
        families = *(family for family, *_ in self._own), LineLimits(self.watched)
        own = (family.duals(self.auction, prices) for family in families)
        return np.concatenate([at_references, *own])

    def prices_of(self, duals: Floats) -> Prices:
        """The same duals as last time give the same object, as they often do after a solve that needs no pivot."""
        duals = np.minimum(np.maximum(duals, self.lowest_dual), self.highest_dual) + 0.0
        if not self._priced or self._priced[0] != duals.tobytes():
            self._priced = duals.tobytes(), self._posted(duals)
        return self._priced[1]

    def _posted(self, duals: Floats) -> Prices:
        auction = self.auction
        by_island = duals[: len(auction.network.references) * auction.hours].reshape(-1, auction.hours)
        posted = {family.name: family.posted(auction, duals[rows]) for family, rows, _ in self._own}
        return Prices.of(auction, by_island, line=ByLimit.of(self.watched, -duals[len(self._hours) :]), **posted)

    def solve_once(self, *, primal: bool = False, seconds: float = inf) -> tuple[SystemSolution, Prices, LpSolution]:
        """Solve the LP with the line rows that it has. The prices lie within the penalties."""
        penalties, deadline = self.auction.penalties, Deadline(seconds)
        while True:
            lp = self.program.solve_lp(primal=primal, seconds=deadline.seconds_left)
            prices = self.prices_of(lp.duals[self.rows])
            beyond = (prices.energy > penalties.unserved + 1e-7) | (prices.energy < -penalties.surplus - 1e-7)
            if not (beyond.any() and self.allow_slacks(beyond)):
                return self.read(lp.objective, lp.values), prices, lp

    def solve(self, *, seconds: float = inf, primal: bool = False) -> tuple[SystemSolution, Prices]:
        """Solve the LP, adding line rows until none is violated."""
        deadline = Deadline(seconds)
        while True:
            solution, prices, _ = self.solve_once(primal=primal, seconds=deadline.seconds_left)
            if not self.watch_violated(solution):
                return solution, prices

    def read(self, objective: float, values: Floats) -> SystemSolution:
        auction, network = self.auction, self.auction.network
        slacks = np.where(self._bus_slacks >= 0, np.maximum(values[self._bus_slacks], 0.0), 0.0)
        unserved, surplus = slacks.reshape(2, *auction.demand.shape)
        cost = objective + np.maximum(values[self.raising], 0.0) @ (self.highest_dual - self._ceiling)
        cost += np.maximum(values[self.lowering], 0.0) @ (self._floor - self.lowest_dual)
        flows, violated = np.zeros((len(network.lines), auction.hours)), NOTHING
        dc_flows = values[self._dc_columns].reshape(-1, auction.hours)
        if network.lines or network.interfaces:
            injection = (self._all_supply() @ values - self._needs)[: auction.demand.size]
            flows = network.flows(injection.reshape(auction.demand.shape))  # the reference bus takes its slacks
            violated, is_all = self._violated(flows, dc_flows)
            cost += overload_cost(auction, flows, violated, dc_flows) if is_all else inf
        return SystemSolution(objective, float(cost), values, unserved, surplus, dc_flows, flows, violated)

    def _violated(self, flows: Floats, dc_flows: Floats) -> tuple[ByLimit, bool]:
        """Return the MW of overload on limits without a row, and whether all limits were checked.

        A line that needs a row for its own limit is not yet checked after outages: nearly each would overload it.
        """
        monitored = self.auction.network.monitored
        if not self.hours_in_use.all():
            flows = flows * self.hours_in_use
        found = self._without_rows(monitored.normal_excess(flows, VIOLATION, dc_flows))
        if not len(monitored.outages):
            return found, True
        lines = limit_of(found.keys[limit_of(found.keys) < len(flows)])
        return found.followed_by(self._without_rows(monitored.outage_excess(flows, VIOLATION, lines))), not len(lines)

    def _without_rows(self, found: ByLimit) -> ByLimit:
        if not found:
            return found
        return found.where(~np.isin(found.keys, self.watched) & self.hours_in_use[hour_of(found.keys)])

    def _add_curves(self, rows: Ints, bounds: Bounds, *, is_kept: bool = False) -> Ints:
        sides = (bounds.above, bounds.most, -1.0), (bounds.below, bounds.least, 1.0)
        curves = [(curve._replace(widths=curve.widths * np.isfinite(bound)), sign) for curve, bound, sign in sides]
        return np.concatenate([self._add_steps(rows, curve, sign, is_kept=is_kept) for curve, sign in curves])

    def _add_steps(self, rows: Ints, curve: DemandCurve, sign: float, *, is_kept: bool = False) -> Ints:
        """Each step of a demand curve is a slack of its row, as wide as the step. No box moves its price.

        With `is_kept`, a step of no width has a column too.
        """
        step, at = np.nonzero((curve.widths > 0) | is_kept)
        if not len(at):
            return at
        entries = one_in_each_column(rows[at], sign, self.program.row_count)
        columns = self.add_columns(curve.prices[step, at], 0.0, curve.widths[step, at], None, entries)
        self._slacks.add(columns, curve.widths[step, at], sign, np.searchsorted(self.rows, rows[at]))
        return columns

    def _add_system_rows(self, weights: Any, least: Hourly, most: Hourly, lowest: Hourly, highest: Hourly) -> Ints:
        """Weighted supply less needs lies from `least` to `most`, and its dual from `lowest` to `highest`."""
        count, need = weights.shape[0], weights @ self._needs
        is_supplied = any(not isinstance(part, int) for part in self._supply)
        entries = weights @ self._all_supply() if is_supplied else sparse.csr_array((count, 0))
        rows = self.program.add_rows(entries, need + least, need + most)
        signs = one_in_each_column(np.tile(rows, 2), np.repeat([1.0, -1.0], count), self.program.row_count)
        slacks = self.add_columns(np.append(np.full(count, highest), np.full(count, -lowest)), 0.0, inf, None, signs)
        self.raising, self.lowering = np.append(self.raising, slacks[:count]), np.append(self.lowering, slacks[count:])
        for columns, sign in ((self.raising, 1.0), (self.lowering, -1.0)):
            self._slacks.add(columns[len(self.rows) :], inf, sign, len(self.rows) + np.arange(count))
        self._weights = weights if self._weights is None else sparse.vstack([self._weights, weights], format="csr")
        self._weights_by_cell = None
        self.rows = np.append(self.rows, rows)
        self._least = np.append(self._least, np.full(count, least))
        self._most = np.append(self._most, np.full(count, most))
        self.lowest_dual = np.append(self.lowest_dual, np.full(count, lowest))
        self._floor = np.append(self._floor, np.full(count, lowest))
        self.highest_dual = np.append(self.highest_dual, np.full(count, highest))
        self._ceiling = np.append(self._ceiling, np.full(count, highest))
        return rows

    def _all_supply(self) -> Any:
        if len(self._supply) > 1 or isinstance(self._supply[0], int):
            self._supply = [side_by_side(self._supply, len(self._needs))]
        return self._supply[0]

    def _on_cells(self, weights: Any, first: int) -> Any:
        """Weights by row and some of the cells of supply, from the first of those on, as weights of all."""
        weights = weights.tocsr()
        entries = weights.data, weights.indices + first, weights.indptr
        return sparse.csr_array(entries, shape=(weights.shape[0], len(self._needs)))


def _given(needs: Needs) -> Floats:
    return np.append(needs.demand, np.zeros(needs.cells - needs.demand.size))


def _sides(bounds: Bounds) -> tuple[Floats, Floats]:
    """A row with a lower bound alone is an equation, whose excess is a free slack. Rounding cuts rely on that."""
    return bounds.least, np.where(np.isinf(bounds.most) & np.isfinite(bounds.least), bounds.least, bounds.most)


def supply_of(auction: Auction, resources: Ints, output: Floats, reserve: Floats, on: Any = 0.0) -> Any:
    """A supply column for each of the given resources' output and status by hour, and reserve by product and hour."""
    hours = auction.hours
    dense = np.hstack([output, reserve.reshape(len(resources), auction.requirements.size)])
    column, at = np.nonzero(dense)
    cell = at + np.where(at < hours, auction.offer_buses[resources][column] * hours, auction.demand.size - hours)
    starts = np.searchsorted(column, np.arange(len(resources) + 1))
    supply = sparse.csc_array((dense[column, at], cell, starts), shape=(auction.cells, len(resources)))
    if not auction.constraints:
        return supply
    own = np.arange(output.size), np.repeat(np.arange(len(resources)), hours)
    by_period = (
        sparse.csc_array((np.broadcast_to(1.0 * series, output.shape).ravel(), own), (output.size, len(resources)))
        for series in (output, on)
    )
    return sparse.csc_array(supply + _in_constraints(auction, resources, np.arange(hours), *by_period))


def _in_constraints(auction: Auction, resources: Ints, periods: Ints, output: Any, on: Any) -> Any:
    """The constraints' cells of supply, from outputs and statuses by (resource, one of these periods) and column."""
    placed, weights = sparse.eye_array(auction.hours, format="csc")[:, periods], auction.constraint_weights
    activity = (
        sparse.kron(weights.output[:, resources], placed) @ output + sparse.kron(weights.on[:, resources], placed) @ on
    )
    return -sparse.eye_array(auction.cells, activity.shape[0], k=activity.shape[0] - auction.cells) @ activity


def total_supply(auction: Auction, plans: Plans, resources: Ints) -> Floats:
    """What the given resources supply together under their plans."""
    own = plans.output[resources], plans.reserve[resources], 1.0 * plans.on[resources]
    return supply_of(auction, resources, *own) @ np.ones(len(resources))


def supply_of_rows(auction: Auction, resources: Ints, rows: ResourceRows, first: int = 0) -> tuple[Any, Floats]:
    """The supply of each column of the given resources' blocks, and what they supply in any case.

    The blocks may cover only some of the auction's periods, from `first` on.
    """
    hours, size = auction.hours, auction.cells
    output, reserve, periods = rows.output.tocoo(), rows.reserve.tocoo(), first + np.arange(rows.on.shape[1])
    cells = (auction.offer_buses[resources][:, None] * hours + periods).ravel()
    reserve_cells = auction.demand.size + (np.arange(len(auction.reserves))[:, None] * hours + periods).ravel()
    index = np.append(cells[output.row], np.tile(reserve_cells, len(resources))[reserve.row])
    supply = sparse.csc_array(
        (np.append(output.data, reserve.data), (index, np.append(output.col, reserve.col))), (size, len(rows.cost))
    )
    given, fixed = np.bincount(cells, rows.fixed_output.ravel(), size).astype(float), rows.fixed_output.ravel()
    if not auction.constraints:
        return supply, given
    supply = sparse.csc_array(
        supply + _in_constraints(auction, resources, periods, rows.output, rows.traits[: rows.on.size])
    )
    return supply, given + _in_constraints(auction, resources, periods, fixed, 0 * fixed)
