"""The whole unit commitment as an MPS file, for any other solver to check.

Clearing adds a limit's row only once it is violated, and writes it with shift factors. Here every limit has its row,
and the network has angles and flows, which keeps it sparse. Both have the same optimum.
"""

import re
import shutil
from collections.abc import Iterable, Sequence
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from market.auction import Auction
from market.base.arrays import Floats, Ints
from market.errors import InputError, SolverError
from market.grid.limits import INTACT
from market.programs.system import supply_of_rows
from market.resources.rows import resource_rows
from market.resources.stencil import names_of
from market.shortage import DemandCurve
from market.solving.matrices import in_each_hour
from market.system_rows.bounds import Bounds
from market.system_rows.families import OWN_CELLS, Balance, LineLimits

MOST_LIMITS = 2_000_000
"""The most limits after an outage, times periods, that are written."""
LONGEST_LABEL = 30
"""Some solvers take no name of more than 100 characters."""
SLACKS = ("shortfall", "excess")
ROOMY_MW = 1e6
"""The least bound on a flow. None is ever reached, but without any CBC 2.10 can call a dear schedule optimal."""


def write_model(auction: Auction, path: Path) -> None:
    """The auction must count periods. The objective is in dollars."""
    model = NamedModel()
    supply, fixed = _add_resources(model, auction)
    _add_balance(model, auction, supply[: auction.demand.size], fixed[: auction.demand.size])
    first = auction.demand.size
    for family in OWN_CELLS:
        weights, labels = family.weights(auction), family.labels(auction)
        cells, names = slice(first, first := first + weights.shape[1]), dict.fromkeys(name for name, _ in labels)
        plain = dict(zip(names, _labels(names), strict=True))
        labelled = [f"{plain[name]},{period}" for name, period in labels]
        rows = model.priced_rows(family.noun, labelled, family.bounds(auction), weights @ fixed[cells])
        model.put(rows, weights @ supply[cells])
    model.write(path, auction.period_hours)


class NamedModel:
    def __init__(self) -> None:
        self._column_names: list[str] = []
        self._row_names: list[str] = []
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self.binaries: Ints = np.zeros(0, dtype=int)

    def columns(self, names: list[str], cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Ints:
        self._column_names += names
        self._columns.append(np.array([np.full(len(names), values) for values in (cost, lower, upper)], dtype=float))
        return np.arange(len(self._column_names) - len(names), len(self._column_names))

    def rows(self, names: list[str], lower: ArrayLike, upper: ArrayLike) -> Ints:
        self._row_names += names
        self._rows.append(np.array([np.full(len(names), values) for values in (lower, upper)], dtype=float))
        return np.arange(len(self._row_names) - len(names), len(self._row_names))

    def put(self, rows: Ints, matrix: Any, columns: Ints | None = None) -> None:
        """`matrix` is by position in `rows` and in `columns`, which are by default the first ones."""
        entries = sparse.coo_array(matrix)
        self._entries.append(
            (rows[entries.row], entries.col if columns is None else columns[entries.col], entries.data)
        )

    def priced_rows(
        self, name: str, labels: Sequence[str], bounds: Bounds, given: Any = 0.0, slacks: Sequence[str] = SLACKS
    ) -> Ints:
        """Rows with the slacks below and above them. `given` is activity that no column has."""
        rows = self.rows(_named(name, labels), bounds.least - given, bounds.most - given)
        for slack, bound, curve, sign in zip(
            slacks, bounds[:2], (bounds.below, bounds.above), (1.0, -1.0), strict=True
        ):
            at = np.flatnonzero(np.isfinite(bound))
            own = DemandCurve(curve.widths[:, at], curve.prices[:, at], np.broadcast_to(curve.penalty, len(rows))[at])
            self.slacks(slack, [labels[row] for row in at.tolist()], rows[at], sign, own)
        return rows

    def slacks(self, name: str, labels: Sequence[str], rows: Ints, sign: float, curve: DemandCurve) -> None:
        """One for each step of the curve, and one at the penalty beyond it."""
        each = sign * sparse.eye_array(len(rows), format="csc")
        self.put(rows, each, self.columns([f"{name}({label})" for label in labels], curve.penalty, 0.0, inf))
        for step, (widths, prices) in enumerate(zip(curve.widths, curve.prices, strict=True), 1):
            at = np.flatnonzero(widths)
            names = [f"{name}_step{step}({labels[row]})" for row in at.tolist()]
            self.put(rows, each[:, at], self.columns(names, prices[at], 0.0, widths[at]))

    def write(self, path: Path, cost_factor: float) -> None:
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((value, (row, column)), shape=(len(self._row_names), len(self._column_names)))
        matrix.eliminate_zeros()
        lp, (cost, lower, upper) = highspy.HighsLp(), np.hstack(self._columns)
        lp.model_name_, (lp.num_row_, lp.num_col_) = "hullmarket", matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost * cost_factor, lower, upper
        lp.row_lower_, lp.row_upper_ = np.hstack(self._rows)
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        lp.col_names_, lp.row_names_ = _distinct(self._column_names), _distinct(self._row_names)
        is_binary = np.isin(np.arange(len(cost)), self.binaries).tolist()
        lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in is_binary]
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("small_matrix_value", 1e-12)
        try:
            with TemporaryDirectory() as folder:  # HiGHS chooses the format by the file's ending
                written = Path(folder) / "model.mps"
                if highspy.HighsStatus.kError in (highs.passModel(lp), highs.writeModel(str(written))):
                    raise SolverError("HiGHS could not write the model; are some numbers extremely large?")
                shutil.copyfile(written, path)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", str(path)) from None


def _labels(names: Iterable[str]) -> list[str]:
    """Return the names in plain letters without spaces, and still distinct."""
    return _distinct(re.sub(r"[^A-Za-z0-9_.-]", "_", name)[:LONGEST_LABEL] for name in names)


def _distinct(names: Iterable[str]) -> list[str]:
    """A name that is taken gets its position after a tilde. Given any name twice, HiGHS would write none of them."""
    distinct: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        distinct[f"{name}~{number}" if name in distinct else name] = None
    return list(distinct)


def _cells(names: Iterable[str], hours: int) -> list[str]:
    return [f"{label},{hour}" for label in _labels(names) for hour in range(hours)]


def _named(name: str, cells: Iterable[str]) -> list[str]:
    return [f"{name}({cell})" for cell in cells]


def _add_resources(model: NamedModel, auction: Auction) -> tuple[Any, Floats]:
    """Returns the supply of each of their columns, and what they supply in any case."""
    own = resource_rows(auction.offers, auction.products)
    column_names: list[str] = []
    row_names: list[str] = []
    for offer, label in zip(auction.offers, _labels(auction.names), strict=True):
        keys = names_of(offer.block(auction.products, "tight"), auction.hours)
        for names, own_keys in zip((column_names, row_names), keys, strict=True):
            names += [f"{name}({','.join(map(str, (label, *indices)))})" for name, *indices in own_keys]
    limits = own.polyhedron
    model.binaries = model.columns(column_names, own.cost, limits.lower, limits.upper)[own.binaries]
    model.put(model.rows(row_names, limits.row_lower, limits.row_upper), limits.matrix)
    if own.fixed_cost:
        model.columns(["fixed_cost"], own.fixed_cost, 1.0, 1.0)  # solvers disagree on the sign of a constant
    return supply_of_rows(auction, np.arange(len(auction.offers)), own)


def _add_balance(model: NamedModel, auction: Auction, supply: Any, fixed: Floats) -> None:
    network, hours, cells = auction.network, auction.hours, _cells(auction.network.buses, auction.hours)
    balance = model.priced_rows("balance", cells, Balance().bounds(auction), fixed, ("unserved", "surplus"))
    model.put(balance, supply)
    forward, reverse = network.dc_range.in_each_period(hours)
    dc_names = _named("dc_flow", _cells((network.dc_lines[at].name for at in network.dc_sent.tocsc().indices), hours))
    dc_flows = model.columns(dc_names, np.repeat(network.dc_prices, hours), -reverse, forward)
    model.put(balance, in_each_hour(-network.dc_incidence.T, hours), dc_flows)
    if network.lines or network.interfaces:
        _add_limits(
            model, auction, _add_flows(model, auction, balance, cells) if network.lines else balance[:0], dc_flows
        )


def _add_flows(model: NamedModel, auction: Auction, balance: Ints, cells: list[str]) -> Ints:
    network, hours = auction.network, auction.hours
    line_cells = _cells(network.line_index, hours)
    roomy = max(ROOMY_MW, 100 * (np.abs(auction.demand).sum(axis=0).max() + sum(o.size for o in auction.offers)))
    flows = model.columns(_named("flow", line_cells), 0.0, -roomy, roomy)
    model.put(balance, in_each_hour(-network.incidence.T, hours), flows)
    reach = np.repeat(np.where(np.isin(np.arange(len(network.buses)), network.references), 0.0, inf), hours)
    angles = model.columns(_named("angle", cells), 0.0, 0.0 - reach, reach)
    reactance, shift = np.array([(line.reactance, line.shift_mw) for line in network.lines]).T
    reactance /= np.median(np.abs(reactance)) or 1.0  # only ratios matter, and these suit a solver's tolerance
    law = model.rows(_named("voltage_law", line_cells), *[np.repeat(reactance * shift, hours)] * 2)
    model.put(law, in_each_hour(sparse.diags_array(reactance), hours), flows)
    model.put(law, in_each_hour(-network.incidence, hours), angles)
    return flows


def _add_limits(model: NamedModel, auction: Auction, flows: Ints, dc_flows: Ints) -> None:
    network, monitored, hours = auction.network, auction.network.monitored, np.arange(auction.hours)
    normal, secured = (
        np.flatnonzero(np.isfinite(own).any(axis=(0, 2))) for own in (monitored.normal, monitored.emergency)
    )
    if (count := len(secured) * len(monitored.outages) * len(hours)) > MOST_LIMITS:
        raise InputError(
            f"the model has {count:,} limits after an outage, above the {MOST_LIMITS:,} that are written: "
            "list fewer outages, or use --contingencies none"
        )
    after = monitored.keys(secured[:, None], monitored.outages[:, None, None], hours)
    keys = np.append(monitored.keys(normal[:, None], INTACT, hours), after[secured != monitored.outages[:, None]])
    keys = keys[np.isfinite(monitored.range(keys)).any(axis=0)]
    place, weights = monitored.place(keys), monitored.weights(keys).tocoo()
    labels = _labels([*network.line_index, *(interface.name for interface in network.interfaces)])
    cells = [
        f"{labels[row]},{hour}" if outage == INTACT else f"{labels[row]},without_{labels[outage]},{hour}"
        for row, outage, hour in zip(*(part.tolist() for part in place), strict=True)
    ]
    given = -monitored.flows(keys, network.circulation)  # here, flows include what phase shifts drive
    rows = model.priced_rows("limit", cells, LineLimits(keys).bounds(auction), given, ("reverse_overload", "overload"))
    in_hours = weights.data, (weights.row, weights.col * len(hours) + place.hour[weights.row])
    model.put(rows, sparse.coo_array(in_hours, shape=(len(keys), len(flows))), flows)
    model.put(rows, monitored.on_arcs(keys, len(hours)), dc_flows)
