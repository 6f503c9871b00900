"""A network's buses, loads and branches, and what in it has to be refused."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import inf, isnan, radians
from pathlib import Path
from typing import Any

import numpy as np

from market.errors import InputError
from market.lines import Line
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from scenarios.parsing import limits
from scenarios.parsing.entries import Entry
from scenarios.parsing.faults import in_source
from scenarios.readers.coordinates import usable_coordinates
from scenarios.readers.draft import Draft
from scenarios.readers.pypsa.attributes import BRANCHES, READ, UNITS, check_decisions
from scenarios.readers.pypsa.expansion import fix_capacities
from scenarios.readers.pypsa.files import Rows, open_network, reading, rows_in
from scenarios.readers.pypsa.global_constraints import add_global_constraint, binding_constraints
from scenarios.readers.pypsa.resources import (
    add_generator,
    add_storage_unit,
    add_store_of_energy,
    refuse_if_set,
    size_of,
)
from scenarios.readers.pypsa.snapshots import periods_of
from scenarios.study import InputSettings
from scenarios.system import DAY, System, Traits


def read_pypsa(path: Path, source: str, settings: InputSettings, *, in_days: bool) -> System:
    """Returns the network as a system of all snapshots, or with `in_days` of its whole, dated days if it has any."""
    draft = Draft(source, "PyPSA", settings.convex_envelope)
    network = open_network(path, source, settings.encoding, draft.notes)
    with in_source(source):
        return system_of(draft, network, in_days=in_days, rows=rows_in(path, settings.encoding))


def system_of(draft: Draft, network: Any, *, in_days: bool, rows: Rows | None = None) -> System:
    if network.has_scenarios:
        raise InputError("scenarios cannot be modelled: export one of them, as n.get_scenario(NAME)")
    if network.has_periods:
        raise InputError(
            "investment periods cannot be modelled: export the snapshots of one, with its capacities fixed"
        )
    for own in (network.components[sort] for sort in READ):
        if not (names := own.static.index).is_unique:
            raise InputError(f"{own.list_name}: the name '{names[names.duplicated()][0]}' is used twice")
    with reading():
        periods = periods_of(network, draft.notes, in_days=in_days)
        check_decisions(draft, network)
        fix_capacities(draft, network)
        constraints = binding_constraints(draft, network)
    buses = network.components["Bus"].static
    units, lines = (sum(len(network.components[sort].static) for sort in sorts) for sorts in (UNITS, BRANCHES))
    draft.lay_out(
        map(str, buses.index), units=units, lines=lines, hours=len(periods.snapshots), minutes=periods.minutes
    )
    carriers = dict(zip(map(str, buses.index), buses["carrier"], strict=True))
    for carrier in sorted(map(str, set(carriers.values()) - {"AC", "DC"})):
        draft.remark("buses of these carriers count as electrical ones", carrier)
    active = {sort: list(_active(draft, network.components[sort], periods.snapshots, rows or {})) for sort in READ}
    read_each = partial(draft.read_each, is_inert=lambda _: True)  # `check_decisions` has seen to every key
    read_each("load", active["Load"], _add_load)
    sizes = [_size(unit) for unit in active["Generator"] + active["StorageUnit"]]
    roomy = draft.roomy_mw(sizes)
    read_each("generator", active["Generator"], partial(add_generator, roomy=roomy, in_days=in_days))
    read_each("storage unit", active["StorageUnit"], partial(add_storage_unit, roomy=roomy))
    read_each("store", active["Store"], partial(add_store_of_energy, roomy=roomy))
    carriers = _sub_network_carriers(carriers, active["Line"] + active["Transformer"])
    for sort in ("Line", "Transformer"):
        read_each(sort.lower(), active[sort], partial(_add_line, noun=sort.lower(), carriers=carriers))
    read_each("link", active["Link"], partial(_add_link, roomy=roomy))
    read_each("shunt", active["ShuntImpedance"], _remark_shunt)
    add_constraint = partial(add_global_constraint, network=network, active=active, in_days=in_days)
    read_each("global constraint", constraints, add_constraint)
    coordinates = usable_coordinates(_positions(buses), draft.notes)
    if np.size(network.components["Line"].dynamic.get("loss", ())):
        draft.notes.append("it was solved with losses on its lines, which are lossless here")
    if periods.first_day and draft.hours * draft.period_hours > DAY:
        _remark_foresight(draft)
    system = draft.system()
    nameplates = {unit.name: abs(mw) for unit, mw in zip(active["Generator"], sizes, strict=False) if abs(mw) < inf}
    renewables = [offer for offer in system.auction.offers if isinstance(offer, RenewableOffer)]
    traits = {offer.name: Traits(max(nameplates.get(offer.name, 0.0), offer.capacity)) for offer in renewables}
    return replace(system, first_day=periods.first_day, traits=traits, coordinates=coordinates)


def _size(unit: Entry) -> float:
    """Returns its nominal MW with its sign, or 0 for a faulty size, which is named when the unit is read."""
    try:
        return float(unit.number("p_nom", inf) * unit.number("sign"))
    except InputError:
        return 0.0


def _remark_foresight(draft: Draft) -> None:
    way_round = (
        f"to plan over all snapshots as PyPSA does, set lookahead_hours = {draft.hours * draft.period_hours - DAY:g}"
        if draft.hours <= limits.AUCTION_HOURS
        else "raise lookahead_hours, or hold them to PyPSA's levels with state_of_charge_set or e_set"
    )
    for store in (offer for offer in draft.offers.values() if isinstance(offer, StorageOffer)):
        what = "cyclic stores close their cycle within" if store.cyclic else "stores see no further than"
        draft.remark(f"in a study, these {what} each day's look-ahead; {way_round}", store.name)


def _sub_network_carriers(carriers: dict[str, Any], branches: list[Entry]) -> dict[str, Any]:
    """By bus, the carrier of the first bus that lines and transformers join it to, which PyPSA takes for all."""
    import networkx as nx

    graph = nx.Graph((str(line.raw("bus0", "")), str(line.raw("bus1", ""))) for line in branches)
    found: dict[str, Any] = {}
    for bus, carrier in carriers.items():
        if bus in graph and bus not in found:
            found |= dict.fromkeys(nx.node_connected_component(graph, bus), carrier)
    return found


def _positions(buses: Any) -> dict[str, tuple[Any, Any]]:
    """A bus that was given no position has an x and a y of 0."""
    return {str(bus): (x, y) for bus, x, y in zip(buses.index, buses["x"], buses["y"], strict=True) if x or y}


def _active(draft: Draft, component: Any, snapshots: range, places: Rows) -> Iterator[Entry]:
    """A series replaces the static value of the names that it lists. Results of an earlier solve are passed over."""
    static, defaults = component.static, component.defaults
    rows = {
        name: {key: value for key, value in row.items() if not (isinstance(value, float) and isnan(value))}
        for name, row in static.to_dict("index").items()
    }
    for key, frame in component.dynamic.items():
        if frame.size and not str(defaults["status"].get(key, "")).startswith("Output"):
            for name, values in zip(frame.columns, frame.to_numpy()[snapshots.start : snapshots.stop].T, strict=True):
                if name not in rows:
                    table = f"{component.list_name}-{key}" + (".csv, row 1," if places else "")
                    raise InputError(f"{table} has a series for '{name}', which is unknown")
                rows[name][key] = values
    for key, frame in component.piecewise.items():
        if frame.size and key != "capital_cost" and (component.name, key) != ("Generator", "efficiency"):
            for name in frame.columns.unique(0):
                draft.refuse(f"a piecewise {key}", name, "give it one value; tables can state a cost curve")
    for name, row in rows.items():
        if not row.get("active", True):
            draft.remark("these components are not active, and left out", name)
            continue
        if row.get("maintainable"):
            draft.refuse("the scheduling of maintenance", name, "set maintainable to false, and lower p_max_pu instead")
        number = places.get(file := f"{component.list_name}.csv", {}).get(str(name))
        yield Entry(str(name), row, len(snapshots), f"{file}, row {number} ('{name}')" if number else "")


def _add_load(draft: Draft, load: Entry) -> None:
    draft.add_load(load.text("bus"), -load.number("sign") * load.series("p_set", 0.0))


def _add_line(draft: Draft, line: Entry, noun: str, carriers: dict[str, Any]) -> None:
    """In a sub-network that is not AC, flows divide by resistance. A limit on the angle goes by reactance even so."""
    ends = line.text("bus0"), line.text("bus1")
    is_ac = carriers.get(ends[0], "AC") == "AC"
    reactance, shift = line.number("x_pu_eff" if is_ac else "r_pu_eff"), line.number("phase_shift", 0.0)
    if line.number("phase_shift_min", 0.0) < line.number("phase_shift_max", 0.0):
        draft.refuse("a phase shift that is optimised", line.name, "set phase_shift_min and phase_shift_max to 0")
    if shift and not reactance:
        raise InputError("a phase shift needs a reactance")
    size, share = line.number("s_nom", inf), line.series("s_max_pu", 1.0)
    has_angle = noun == "transformer" or line.text("carrier", "") == "AC"
    angle = radians(line.number("v_ang_max", inf)) if has_angle else inf
    if angle < inf and not is_ac:
        angle = abs(angle * reactance / x) if (x := line.number("x_pu_eff")) else inf
    own = Line(
        line.name,
        *ends,
        reactance,
        size * share if size < inf else inf,
        shift_mw=0.0 - radians(shift) / (reactance or 1.0),
    )
    draft.add_line(own, noun, (-angle, angle))


def _add_link(draft: Draft, link: Entry, roomy: float) -> None:
    size, fixed = size_of(draft, link, roomy), link.series("p_set", np.nan)
    least, most = (size * link.series(key) for key in ("p_min_pu", "p_max_pu"))
    if not np.isnan(fixed).all():
        least, most = (np.where(np.isnan(fixed), mw, fixed) for mw in (least, most))
    efficiency, price = 1.0, 0.0
    if np.any(least) or np.any(most):
        efficiency, price = link.number("efficiency"), link.number("marginal_cost")
        if any(link.text(key) for key in link if re.fullmatch(r"bus([2-9]|\d\d+)", key)):
            draft.refuse("a link with more than two ends", link.name, "remove its further buses")
        refuse_if_set(draft, link, "a link", ("marginal_cost_quadratic", "committable", "delay"))
        if any(
            np.any(size * link.series(f"ramp_limit_{way}", inf) < np.max(most) - np.min(least))
            for way in ("up", "down")
        ):
            draft.refuse("a ramp limit on a link", link.name, "remove it")
    ends = link.text("bus0"), link.text("bus1")
    draft.add_dc_line(link.name, ends, least, most, "link", efficiency=efficiency, price=price)


def _remark_shunt(draft: Draft, shunt: Entry) -> None:
    if shunt.number("g", 0.0):
        draft.remark("shunts draw no power, as in PyPSA's optimisation", shunt.name)
