"""A MATPOWER case as one hour of its DC optimal power flow, in which every unit in service is on."""

import re
from math import inf, radians
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from market.base.arrays import Floats
from market.errors import InputError
from market.lines import Line
from market.reserve import ReserveOffer
from scenarios.parsing.curves import fitted_curve
from scenarios.parsing.entries import LARGEST
from scenarios.parsing.faults import in_source
from scenarios.parsing.names import label_of
from scenarios.readers.draft import Draft
from scenarios.readers.matpower.reserves import RESERVE_FIELDS, add_reserves
from scenarios.readers.matpower.saved import saved_fields
from scenarios.readers.matpower.script import Script
from scenarios.readers.pglib import published_files
from scenarios.readers.units import Curve, add_always_on, polynomial_curve
from scenarios.system import System

REFERENCE, ISOLATED, PIECEWISE, POLYNOMIAL = 3, 4, 1, 2
COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5},
    "gen": {"GEN_BUS": 1, "STATUS": 8, "PMAX": 9, "PMIN": 10},
    "branch": {"F_BUS": 1, "T_BUS": 2, "BR_X": 4, "RATE_A": 6, "RATE_C": 8, "TAP": 9, "SHIFT": 10, "STATUS": 11},
    "dcline": {"F_BUS": 1, "T_BUS": 2, "STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17},
    "if.map": {"ID": 1, "BRANCH": 2},
    "if.lims": {"ID": 1, "LOWER": 2, "UPPER": 3},
}
"""Counted from 1, under MATPOWER's names."""
OPTIONAL = {"branch": {"ANGMIN": 12, "ANGMAX": 13}}
GEN_COLUMNS = 21
"""The width of mpc.gen in version 2."""
MAY_BE_INFINITE = ("PMAX", "PMIN", "RATE_A", "RATE_C", "ANGMIN", "ANGMAX", "LOWER", "UPPER")
REFUSED = {
    "A l u N fparm H Cw z0 zl zu userfcn": ("constraints or costs of its own", "remove these fields"),
    "softlims": ("a soft limit", "remove it, run init --from, and give lines an overload_price"),
    "storage": ("storage in one hour", "remove it, run init --from, and add the table storage"),
    "ne_branch": ("investment", "move the lines that are built to mpc.branch, and remove the field"),
    "switch": ("switching", "write closed switches as branches without reactance, and remove the field"),
    "busdc convdc branchdc": ("a DC grid", "write it as mpc.dcline, and remove these fields"),
}
"""By the fields that hold it."""
EXTENSIONS = {"dcline": "dcline", "iflims": "if.lims", "reserves": "reserves", "softlims": "softlims"}
"""Each with a field that counts only once the extension is switched on."""
INERT = r"version|baseMVA|areas|gencost|dclinecost|genfuel|gentype|\w+_name|f|et|success"
Row = dict[str, float]


class CaseTables(NamedTuple):
    fields: dict[str, Any]
    left_out: set[str]
    """The isolated buses."""

    def matrix(self, name: str) -> Floats:
        if not isinstance(table := self.fields.get(name, np.zeros((0, 0))), np.ndarray):
            raise InputError(f"mpc.{name} should be a table of numbers")
        return table

    @property
    def is_first_version(self) -> bool:
        """MATPOWER tells a missing version by the width of mpc.gen. In version 1, flows follow a branch's status."""
        version = self.fields.get("version", "1" if self.matrix("gen").shape[1] < GEN_COLUMNS else "2")
        return isinstance(version, str) and version == "1"

    def rows(self, name: str) -> list[Row]:
        table, columns = self.matrix(name), COLUMNS[name]
        if not len(table):
            return []
        if table.shape[1] < max(columns.values()):
            raise InputError(f"mpc.{name} has {table.shape[1]} columns, and needs {max(columns.values())} or more")
        if not self.is_first_version:
            columns = columns | {key: at for key, at in OPTIONAL.get(name, {}).items() if at <= table.shape[1]}
        values = table[:, np.array(list(columns.values())) - 1]
        is_limit = np.isin(list(columns), MAY_BE_INFINITE)
        values = np.where(is_limit & (np.abs(values) > LARGEST), np.copysign(inf, values), values)
        is_sound = (np.abs(values) <= LARGEST) | (is_limit & np.isinf(values))
        if not is_sound.all():
            row, column = np.argwhere(~is_sound)[0]
            raise InputError(f"mpc.{name}, row {row + 1}: {list(columns)[column]} is {values[row, column]}")
        return [dict(zip(columns, row, strict=True)) for row in values.tolist()]

    def in_service(self, draft: Draft, name: str) -> dict[int, Row]:
        """Returns the table's rows that are in service, by row number."""
        kept = {}
        for number, row in enumerate(self.rows(name), 1):
            buses = [label_of(row[key]) for key in row if key.endswith("_BUS")]
            if row["STATUS"] > 0 and self.left_out.isdisjoint(buses):
                kept[number] = row
            else:
                draft.remark("these rows are out of service, and left out", f"{name}{number}")
        return kept


def is_matpower(path: Path, text: str) -> bool:
    if text.lstrip()[:1] in ("{", "["):
        return False
    return ".m" in path.suffixes or bool(re.search(r"^[ \t]*(function\b.*=|mpc\.\w+ *=)", text, re.MULTILINE))


def opf_cases() -> dict[str, Path]:
    """Returns the files of pglib-opf by name."""
    return {path.stem.removeprefix("pglib_opf_"): path for path in published_files("opf/**/pglib_opf_*.m")}


def read_matpower(text: str, source: str, envelope: bool = False, *, needs_costs: bool = True) -> System:
    draft = Draft(source, "MATPOWER", envelope)
    with in_source(source):
        script = Script(text)
        if script.has_arithmetic:
            draft.notes.append("the file works out some of its values, and its arithmetic was followed")
        for statement in script.passed_over:
            draft.remark("these statements change no data, and were passed over", statement)
        add_case(draft, script.fields, script.toggles, needs_costs=needs_costs)
    return draft.system()


def read_saved_case(path: Path, source: str, envelope: bool = False, *, needs_costs: bool = True) -> System:
    draft = Draft(source, "MATPOWER", envelope)
    with in_source(source):
        add_case(draft, *saved_fields(path), needs_costs=needs_costs)
    return draft.system()


def add_case(draft: Draft, fields: dict[str, Any], toggles: dict[str, bool], *, needs_costs: bool = True) -> None:
    if missing := [f"mpc.{name}" for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]:
        raise InputError(f"{', '.join(missing)} not found: this is no MATPOWER case, or it is cut off")
    tables = CaseTables(fields, set())
    base, buses = tables.matrix("baseMVA"), tables.rows("bus")
    if base.size != 1 or not 0 < base.item() < LARGEST:
        raise InputError("mpc.baseMVA should be one number above zero")
    tables.left_out.update(label_of(bus["BUS_I"]) for bus in buses if bus["BUS_TYPE"] == ISOLATED)
    for name in sorted(tables.left_out):
        draft.remark("isolated buses are left out, with their load and all that is joined to them", name)
    loads = [(label_of(bus["BUS_I"]), bus["PD"] + bus["GS"]) for bus in buses if bus["BUS_TYPE"] != ISOLATED]
    lines = sum(len(tables.matrix(name)) for name in ("branch", "dcline", "if.lims"))
    draft.lay_out((name for name, _ in loads), units=len(tables.matrix("gen")), lines=lines)
    for name, mw in loads:
        draft.add_load(name, mw)
    draft.notes.append("a MATPOWER case is one hour of DC power flow, in which every unit in service is on")
    if any(bus["GS"] for bus in buses):
        draft.notes.append("shunt conductance counts as load")
    _check_fields(draft, fields, toggles)
    if tables.is_first_version and tables.matrix("branch").shape[1] > COLUMNS["branch"]["STATUS"]:
        draft.notes.append("it is of version 1, which has no limits on angles: set mpc.version = '2' if it has them")
    units = tables.in_service(draft, "gen")
    roomy = draft.roomy_mw(row[key] for row in units.values() for key in ("PMIN", "PMAX"))
    reserves = add_reserves(draft, tables.matrix, units) if toggles.get("reserves") else {}
    _add_units(draft, tables, units, reserves, roomy, needs_costs=needs_costs)
    for number, row in tables.in_service(draft, "branch").items():
        with draft.faults.gather(f"mpc.branch, row {number}: "):
            _add_branch(draft, f"branch{number}", row, base.item())
    _remark_references(draft, [label_of(bus["BUS_I"]) for bus in buses if bus["BUS_TYPE"] == REFERENCE])
    for extension, name in EXTENSIONS.items():
        is_given = any(np.size(value) for field, value in fields.items() if f"{field}.".startswith(f"{name}."))
        if is_given and not toggles.get(extension):
            switch = f"mpc = toggle_{extension}(mpc, 'on');"
            draft.notes.append(f"mpc.{name} is left out, as in MATPOWER, until the file ends with {switch}")
    if toggles.get("dcline"):
        _add_dc_lines(draft, tables, roomy)
    if toggles.get("iflims"):
        _add_interfaces(draft, tables)


def _check_fields(draft: Draft, fields: dict[str, Any], toggles: dict[str, bool]) -> None:
    refused = {name: reason for names, reason in REFUSED.items() for name in names.split()}
    for field, value in fields.items():
        name, _, member = field.partition(".")
        if name in refused:
            if np.size(value) and toggles.get(name, name not in EXTENSIONS):
                draft.refuse(refused[name][0], f"mpc.{name}", refused[name][1])
        elif not (field in COLUMNS or re.fullmatch(INERT, field) or (name == "reserves" and member in RESERVE_FIELDS)):
            what = "these fields are no part of a DC optimal power flow, and were not read"
            draft.remark(what, field if name in ("if", "reserves") else name)
    for name in sorted(set(toggles) - {"dcline", "iflims", "reserves"}):
        if toggles[name] and not (name in refused and any(field.startswith(name) for field in fields)):
            draft.refuse("an extension", f"toggle_{name}", "remove that statement")


def _remark_references(draft: Draft, references: list[str]) -> None:
    """MATPOWER fixes the angle of every reference bus, which in one island also fixes the flow between them."""
    if len(references) < 2:
        return
    import networkx as nx

    what = "one angle is fixed in an island, while MATPOWER fixes all these reference buses', which can cost more"
    for island in nx.connected_components(nx.Graph((line.from_bus, line.to_bus) for line in draft.lines.values())):
        if len(own := sorted(island.intersection(references))) > 1:
            for bus in own:
                draft.remark(what, bus)


def _bounded(draft: Draft, name: str, row: Row, roomy: float) -> tuple[float, float]:
    if row["PMIN"] == -inf or row["PMAX"] == inf:
        draft.remark(f"a range without end is cut off at {roomy:,.0f} MW, ten times all load and capacity", name)
    if row["PMIN"] > row["PMAX"] or row["PMIN"] == inf or row["PMAX"] == -inf:
        raise InputError(f"PMIN {row['PMIN']:g} is above PMAX {row['PMAX']:g}, or both are infinite")
    return -roomy if row["PMIN"] == -inf else row["PMIN"], roomy if row["PMAX"] == inf else row["PMAX"]


def _add_units(
    draft: Draft,
    tables: CaseTables,
    units: dict[int, Row],
    reserves: dict[int, ReserveOffer],
    roomy: float,
    *,
    needs_costs: bool,
) -> None:
    costs, count = tables.matrix("gencost"), len(tables.matrix("gen"))
    if not len(costs):
        if needs_costs:
            raise InputError(
                "it has no costs: add mpc.gencost, or write it as tables with init --from and add them there"
            )
        draft.notes.append("it has no mpc.gencost, so every cost is zero until you fill it in")
        costs = np.tile([POLYNOMIAL, 0, 0, 1, 0.0], (count, 1))
    if len(costs) not in (count, 2 * count) or costs.shape[1] < 4:
        raise InputError(
            f"mpc.gencost has {len(costs):,} rows of {costs.shape[1]:,} columns, and mpc.gen has {count:,} rows: "
            "it needs a row of 4 or more columns for each, or two with those of reactive power"
        )
    if costs[:count, 1:3].any():
        draft.notes.append("start-up and shut-down costs are not read, as no unit starts or stops")
    fuels = tables.fields.get("genfuel")
    for number, row in units.items():
        with draft.faults.gather(f"mpc.gen, row {number}: "):
            name = f"gen{number}"
            curve = _curve(draft, costs[number - 1], *_bounded(draft, name, row, roomy))
            fuel = fuels[number - 1] if isinstance(fuels, list) and len(fuels) == count else ""
            held = (reserves[number],) if number in reserves else ()
            add_always_on(draft, curve, name=name, bus=label_of(row["GEN_BUS"]), technology=fuel, reserves=held)


def _cost_values(row: Floats) -> Floats:
    """Returns the pairs of MW and $/h in a row of costs, or its polynomial's coefficients from the highest power."""
    model, count = row[0], row[3]
    needed = count * (2 if model == PIECEWISE else 1)
    if model not in (PIECEWISE, POLYNOMIAL) or not 0 <= needed <= len(row) - 4 or count % 1:
        raise InputError(f"its row of mpc.gencost has MODEL {model:g} and NCOST {count:g}, which do not fit it")
    values = row[4 : 4 + int(needed)]
    if not (np.abs(values) <= LARGEST).all():
        raise InputError("its row of mpc.gencost holds a value that is not a number")
    return values


def _curve(draft: Draft, row: Floats, low: float, high: float) -> Curve:
    values = _cost_values(row)
    if row[0] == PIECEWISE and len(values):
        return fitted_curve(values[::2], values[1::2], low, high, draft.envelope, extends=True)
    return polynomial_curve(draft, np.trim_zeros(values, "f")[::-1].tolist() or [0.0], low, high)


def _add_branch(draft: Draft, name: str, row: Row, base: float) -> None:
    reactance = row["BR_X"] * (row["TAP"] or 1.0)
    if row["SHIFT"] and not reactance:
        draft.refuse("a phase shift without reactance", name, "give the branch a reactance")
    least, most = row.get("ANGMIN", 0.0), row.get("ANGMAX", 0.0)
    is_free = (least, most) == (0, 0) or (least <= -360 and most >= 360)
    angles = -inf if least < -360 else base * radians(least), inf if most > 360 else base * radians(most)
    line = Line(
        name,
        label_of(row["F_BUS"]),
        label_of(row["T_BUS"]),
        reactance,
        limit=row["RATE_A"] or inf,
        emergency_limit=row["RATE_C"] if row["RATE_C"] not in (0, row["RATE_A"]) else None,
        shift_mw=0.0 - base * radians(row["SHIFT"]) / (reactance or 1.0),
    )
    draft.add_line(line, angle_range=(-inf, inf) if is_free else angles)


def _add_dc_lines(draft: Draft, tables: CaseTables, roomy: float) -> None:
    """LOSS0 is load at the far end. A limit below zero holds for what arrives there, and not for what is sent."""
    costs = tables.matrix("dclinecost")
    for number, row in tables.in_service(draft, "dcline").items():
        name, ends, efficiency = f"dcline{number}", (label_of(row["F_BUS"]), label_of(row["T_BUS"])), 1 - row["LOSS1"]
        price = _price_per_mw(costs[number - 1]) if number <= len(costs) else 0.0
        if price is None:
            draft.refuse("a DC line's cost that is not proportional to its flow", name, "keep only its linear term")
        with draft.faults.gather(f"mpc.dcline, row {number}: "):
            if efficiency <= 0:
                raise InputError(f"LOSS1 is {row['LOSS1']:g}: it is a share of the flow, and must be below 1")
            bounds = _bounded(draft, name, row, roomy)
            least, most = (mw if mw >= 0 else (mw + row["LOSS0"]) / efficiency for mw in bounds)
            if least > most:
                raise InputError("no flow fits its PMIN, PMAX and losses")
            draft.add_dc_line(name, ends, least, most, efficiency=efficiency, price=price or 0.0)
            if row["LOSS0"]:
                draft.remark("the constant loss of these DC lines counts as load at their far end", name)
                draft.add_load(ends[1], row["LOSS0"])


def _price_per_mw(row: Floats) -> float | None:
    """Returns the $/MWh in a row of mpc.dclinecost, or None unless the cost is proportional to the flow."""
    if not (row[5::2] if PIECEWISE in row[:1] else row[4:]).any():
        return 0.0
    try:
        values = _cost_values(row)
    except InputError:
        return None
    if len(values) < 2:
        return None
    if row[0] == POLYNOMIAL:
        return None if values[-1] or values[:-2].any() else float(values[-2])
    mw, cost = values[::2], values[1::2]
    price = float((cost[-1] - cost[0]) / ((mw[-1] - mw[0]) or inf))
    return price if np.allclose(price * mw, cost, rtol=1e-9) else None


def _add_interfaces(draft: Draft, tables: CaseTables) -> None:
    weights: dict[float, dict[str, float]] = {}
    for row in tables.rows("if.map"):
        own, name = weights.setdefault(row["ID"], {}), f"branch{label_of(abs(row['BRANCH']))}"
        if name in draft.lines or not 1 <= abs(row["BRANCH"]) <= len(tables.matrix("branch")):
            own[name] = own.get(name, 0.0) + float(np.sign(row["BRANCH"]))
    for row in tables.rows("if.lims"):
        name = f"interface{label_of(row['ID'])}"
        draft.add_interface(name, weights.get(row["ID"], {}), row["LOWER"], row["UPPER"], None)
