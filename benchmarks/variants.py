"""Read another tool's file with the changes that an answer names after its quantity, such as "; GS set to 0"."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scenarios.parsing.text import parse_json, read_text
from scenarios.readers.draft import Draft
from scenarios.readers.egret.model_data import read_egret
from scenarios.readers.formats import Case, read_named_case
from scenarios.readers.matpower.case import COLUMNS, OPTIONAL, add_case
from scenarios.readers.matpower.script import Script
from scenarios.readers.pypsa.files import open_network
from scenarios.readers.pypsa.network import system_of
from scenarios.study import InputSettings

Change = Callable[..., Any]
"""Takes the file's content, and the groups of its pattern."""


class UnknownChangeError(Exception):
    pass


def _set_columns(table: str, value: float, *names: str) -> Change:
    def change(fields: dict[str, Any]) -> None:
        fields[table][:, [(COLUMNS[table] | OPTIONAL.get(table, {}))[name] - 1 for name in names]] = value

    return change


def _set(sort: str, key: str, value: Any, names: Any = slice(None)) -> Change:
    def change(network: Any) -> None:
        network.components[sort].static.loc[names, key] = value

    return change


def _set_on_store(key: str) -> Change:
    return lambda network, name, value=None: _set("StorageUnit", key, float(value) if value else True, name)(network)


def _shift_phase(network: Any, name: str, degrees: str) -> None:
    _set("Transformer", "phase_shift", float(degrees), name)(network)


def _weigh(network: Any, hours: str) -> None:
    network.snapshot_weightings = 0 * network.snapshot_weightings + float(hours)


def _one_way(network: Any, efficiency: str) -> None:
    _set("Link", "p_min_pu", 0.0)(network)
    _set("Link", "efficiency", float(efficiency))(network)


def _secure(network: Any, lines: Any) -> None:
    network.meta["outages"] = list(lines)


def _only_reserve(data: dict[str, Any]) -> None:
    for place in (
        data["system"],
        *(own for sort in ("area", "zone") for own in data["elements"].get(sort, {}).values()),
    ):
        for key in [key for key in place if key.endswith("_requirement") and key != "reserve_requirement"]:
            del place[key]


def _nothing(_: Any) -> None:
    pass


CHANGES: dict[str, dict[str, Change]] = {
    "matpower": {
        r"taps set to 1": _set_columns("branch", 1.0, "TAP"),
        r"phase shifts set to 0": _set_columns("branch", 0.0, "SHIFT"),
        r"GS set to 0": _set_columns("bus", 0.0, "GS"),
        r"angle limits ignored": _set_columns("branch", 0.0, "ANGMIN", "ANGMAX"),
        r"\(a wrong reading\)|dcline switched on": _nothing,
    },
    "pypsa": {
        r"storage units removed": lambda n: n.remove("StorageUnit", n.storage_units.index),
        r"s_max_pu ([\d.]+) on (?:all )?lines": lambda n, share: _set("Line", "s_max_pu", float(share))(n),
        r"s_nom (\d+) on lines ([^;]+)": lambda n, mw, names: _set("Line", "s_nom", float(mw), names.split(", "))(n),
        r"(\w+) cyclic_state_of_charge true": _set_on_store("cyclic_state_of_charge"),
        r"(\w+) standing_loss ([\d.]+)": _set_on_store("standing_loss"),
        r"all three snapshot weightings (\d+)": _weigh,
        r"link one-way \(p_min_pu 0\), efficiency ([\d.]+)": _one_way,
        r"transformer (\w+) phase_shift (\d+) degrees": _shift_phase,
        r"N-1 over the \d+ lines whose loss islands nothing": lambda n: _secure(n, n.lines.index),
        r"N-1 with commitment over lines ([^;]+)": lambda n, names: _secure(n, names.split(", ")),
        r"outages of the first two lines": lambda n: _secure(n, n.lines.index[:2]),
        r"first snapshot": lambda n: n.set_snapshots(n.snapshots[:1]),
        r"N-1|no outages|limit after outage = s_nom|statuses fixed at the optimum \(LP\)": _nothing,
    },
    "egret": {
        r"contingencies removed": lambda data: data["elements"].pop("contingency"),
        r"every requirement but the system reserve_requirement removed": _only_reserve,
        r"all \d+ contingencies": _nothing,
    },
}


def _changed(content: Any, tool: str, changes: str) -> Any:
    for pattern, change in CHANGES.get(tool, {}).items():
        for found in re.finditer(pattern, changes):
            change(content, *found.groups())
        changes = re.sub(pattern, "", changes)
    if changes.strip(";, "):
        raise UnknownChangeError(changes.strip(";, "))
    return content


def read_variant(tool: str, path: Path, changes: str) -> Case:
    if not changes:
        return read_named_case(str(path), InputSettings())
    draft = Draft(path.name, tool, envelope=False)
    if tool == "matpower":
        script, switched = Script(read_text(path).content), {"dcline": "dcline switched on" in changes}
        add_case(draft, _changed(script.fields, tool, changes), script.toggles | switched)
        system = draft.system()
    elif tool == "pypsa":
        network = _changed(open_network(path, path.name, None, draft.notes), tool, changes)
        network.calculate_dependent_values()
        draft.contingencies += network.meta.get("outages", [])
        system = system_of(draft, network, in_days=False)
    else:
        system = read_egret(_changed(parse_json(read_text(path), path.name), tool, changes), path.name)
    return Case(system.auction, system.notes)
