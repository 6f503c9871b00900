"""An instance's parameters, network and reserve."""

import re
from functools import partial
from math import inf
from typing import Any

import numpy as np

from market.base.periods import HOUR
from market.errors import InputError
from market.lines import Line
from market.reserve import ReserveProduct
from scenarios.parsing import limits
from scenarios.parsing.entries import Entry
from scenarios.parsing.faults import in_source
from scenarios.readers.draft import UNKNOWN_KEYS, Draft
from scenarios.readers.ucjl.resources import add_bid, add_generator, add_storage, add_virtual, refuse_investment
from scenarios.system import System

NEWEST = (0, 5)
ONLY_PRODUCT = "r1"
"""What later versions call the one reserve series of version 0.2."""
UNITS = ("Generators", "Storage units", "Price-sensitive loads", "Virtual transactions")
is_inert = re.compile(
    r"SOURCE|LICENSE|Scenario (name|weight)|Investment cost weight|Bus type|.*\(MVAr\)|.*voltage \(p\.u\.\)"
    r"|Apparent power limit \(MVA\)|(Reactance|Resistance) \(ohms\)|(Shunt \w+|Susceptance) \(p\.u\.\)"
    r"|Max.* parallel circuits"
).fullmatch


def is_ucjl(data: Any) -> bool:
    return isinstance(data, dict) and not {"Parameters", "Generators", "Buses"}.isdisjoint(data)


def read_ucjl(data: Any, source: str, envelope: bool = False) -> System:
    draft = Draft(source, "UnitCommitment.jl", envelope)
    with in_source(source):
        _add_instance(draft, Entry(source, data))
    return draft.system()


def _add_instance(draft: Draft, file: Entry) -> None:
    parameters, lines = file.table("Parameters"), file.spelling("Branches", "Transmission lines")
    version, (file.hours, minutes) = _version(parameters), _periods(parameters)
    draft.lay_out(
        file.table("Buses"),
        units=sum(len(list(file.table(section))) for section in UNITS),
        lines=sum(len(list(file.table(section))) for section in (lines, "Interfaces", "Reserves")),
        hours=file.hours,
        minutes=minutes,
    )
    parameters.hours = file.hours
    if minutes != HOUR:
        draft.notes.append(
            f"its costs are per step of {minutes} minutes, so prices per MWh are {HOUR / minutes:g} times them"
        )
    draft.unserved = _penalty(draft, parameters, "Power balance penalty ($/MW)", 1000.0)
    draft.surplus = draft.unserved if version >= (0, 5) else None
    base, read_each = parameters.number("Base MVA", 100.0), partial(draft.read_each, is_inert=is_inert)
    read_each("bus", file.entries("Buses"), lambda _, bus: draft.add_load(bus.name, bus.series("Load (MW)")))
    read_each("shunt", file.entries("Shunt devices"), partial(_add_shunt, base=base))
    is_offline = _add_reserves(draft, file, parameters)
    usual = [ONLY_PRODUCT] if "Spinning (MW)" in file.table("Reserves") else None
    if usual and any("Provides spinning reserves?" not in unit for unit in file.entries("Generators")):
        draft.notes.append("units supply reserve unless they say otherwise, as in version 0.2; later ones must say so")
    read_each("generator", file.entries("Generators"), partial(add_generator, is_offline=is_offline, usual=usual))
    read_each("storage unit", file.entries("Storage units"), add_storage)
    read_each("load", file.entries("Price-sensitive loads"), partial(add_bid, mw="Demand (MW)", price="Revenue ($/MW)"))
    read_each("virtual transaction", file.entries("Virtual transactions"), add_virtual)
    read_each("line", file.entries(lines), partial(_add_line, base=base))
    read_each("interface", file.entries("Interfaces"), _add_interface)
    read_each("contingency", file.entries("Contingencies"), _add_contingency)
    if draft.contingencies:
        draft.notes.append("a line that several outages overload pays for each, and not only for the worst")
    if draft.lines and draft.unserved is not None:
        draft.notes.append("a bus may shed more than its load to relieve a line, unlike in UnitCommitment.jl")
    draft.remark_unread(parameters, is_inert)
    for section in file.unread:
        if not is_inert(section) and isinstance(content := file.raw(section), dict) and content:
            draft.refuse("a section of an unknown sort", section, "correct its name, or remove it")
        elif not is_inert(section):
            draft.remark(UNKNOWN_KEYS, section)


def _version(parameters: Entry) -> tuple[int, ...]:
    written = parameters.text("Version", "0.2")
    found = re.match(r"v?([0-9]{1,3})\.([0-9]{1,3})", written)
    if not found or (version := tuple(map(int, found.groups()))) > NEWEST:
        raise InputError(f"'Version' is '{written}', and only 0.2 to 0.5 are known")
    return version


def _periods(parameters: Entry) -> tuple[int, int]:
    """Returns the number of periods, and their length in minutes."""
    key = parameters.spelling("Time horizon (h)", "Time horizon (min)", "Time (h)")
    step = parameters.number("Time step (min)", 60.0)
    minutes = parameters.number(key) * (1 if "(min)" in key else HOUR)
    if step < 1 or step % 1 or abs(minutes / step - round(minutes / step)) > 1e-6:
        raise InputError(f"'{key}' should be a whole number of steps, and 'Time step (min)' of minutes")
    limits.check_limit("hours", round(minutes / step), limits.AUCTION_HOURS)
    return round(minutes / step), int(step)


def _penalty(draft: Draft, entry: Entry, key: str, default: float) -> float | None:
    """Returns the penalty in $/MWh, or None for a hard limit, which the file marks by one below zero."""
    per_step = entry.number(key, default)
    return None if per_step < 0 else float(per_step / draft.period_hours)


def _add_shunt(draft: Draft, shunt: Entry, base: float) -> None:
    draft.add_load(shunt.text("Bus"), base * shunt.number("Conductance (p.u.)", 0.0) * (shunt.statuses("Status") != 0))


def _add_reserves(draft: Draft, file: Entry, parameters: Entry) -> dict[str, bool]:
    """Returns, by product, whether it is held by units that are off."""
    table, is_offline = file.table("Reserves"), {}
    old_penalty = _penalty(draft, parameters, "Reserve shortfall penalty ($/MW)", -1.0)

    def add(draft: Draft, reserve: Entry) -> None:
        kind, parent = reserve.text("Type").casefold(), reserve.text("Parent", "")
        is_offline[reserve.name] = kind == "non-spinning"
        if kind not in ("spinning", "non-spinning"):
            draft.refuse(f"reserve of the type {kind}", reserve.name, "remove it, or make it Spinning")
        amount = draft.by_hour(reserve.series("Amount (MW)"))
        product = ReserveProduct(reserve.name, amount, counts_toward=(parent,) if parent else ())
        draft.add_product(product, _penalty(draft, reserve, "Shortfall penalty ($/MW)", -1.0))
        if kind == "non-spinning":
            draft.remark("a unit holds non-spinning reserve only once its minimum down time has passed", reserve.name)
        elif amount.any():
            draft.remark("reserve counts against the ramp up, and not also against the next ramp down", reserve.name)

    if "Spinning (MW)" in table:
        only = {"Type": "spinning", "Amount (MW)": table.raw("Spinning (MW)")}
        only["Shortfall penalty ($/MW)"] = -1 if old_penalty is None else old_penalty * draft.period_hours
        entries = [Entry(ONLY_PRODUCT, only, draft.hours)]
        for key in table.unread:
            draft.refuse("a second reserve series in version 0.2", key, "remove it, or name the products as in 0.3")
    else:
        entries = file.entries("Reserves")
    draft.read_each("reserve", entries, add, is_inert)
    return is_offline


def _add_line(draft: Draft, line: Entry, base: float) -> None:
    refuse_investment(draft, line)
    if "Reactance (p.u.)" in line:
        reactance, resistance = line.number("Reactance (p.u.)"), line.number("Resistance (p.u.)", 0.0)
        if reactance and resistance:
            draft.remark("susceptance is x / (r^2 + x^2), as in version 0.5", line.name)
            reactance += resistance**2 / reactance
    elif susceptance := line.number("Susceptance (S)"):
        reactance = 1 / susceptance
    else:
        raise InputError("'Susceptance (S)' is 0, so it carries nothing: remove it")
    tap, shift = line.number("Tap ratio (p.u.)", 1.0), line.number("Phase shift (rad)", 0.0)
    if tap <= 0 or (shift and not reactance):
        raise InputError("its tap ratio must be above zero, and a phase shift needs a reactance")
    if tap != 1 or shift:
        draft.remark("taps and phase shifts act on the DC flow as in MATPOWER", line.name)
    normal, emergency = (
        line.series(line.spelling(f"{state} flow limit (MVA)", f"{state} flow limit (MW)"), inf)
        for state in ("Normal", "Emergency")
    )
    least = line.number(line.spelling("Minimum angle difference (rad)", "Angle difference min (rad)"), -inf)
    most = line.number(line.spelling("Maximum angle difference (rad)", "Angle difference max (rad)"), inf)
    own = Line(
        line.name,
        line.text("Source bus"),
        line.text("Target bus"),
        reactance * tap,
        limit=normal,
        emergency_limit=emergency,
        shift_mw=0.0 - base * shift / (reactance * tap or 1.0),
        overload_price=_penalty(draft, line, "Flow limit penalty ($/MW)", 5000.0),
    )
    draft.add_line(own, angle_range=(base * least, base * most))


def _add_interface(draft: Draft, interface: Entry) -> None:
    lines = interface.table(interface.spelling("Branches", "Lines", "Transmission lines"))
    least = interface.series("Net flow lower limit (MW)", -inf)
    most = interface.series("Net flow upper limit (MW)", inf)
    penalty = _penalty(draft, interface, "Flow limit penalty ($/MW)", 5000.0)
    if list(lines) or np.any(least > 0) or np.any(most < 0):
        draft.add_interface(interface.name, {name: lines.number(name) for name in lines}, least, most, penalty)
    else:
        draft.remark("interfaces without lines limit nothing, and are left out", interface.name)


def _add_contingency(draft: Draft, outage: Entry) -> None:
    lines = outage.names(outage.spelling("Affected branches", "Affected lines"))
    if outage.names(outage.spelling("Affected generators", "Affected units")):
        draft.refuse("the outage of a generator", outage.name, "remove it, and hold reserve against it")
    elif len(set(lines)) > 1:
        draft.refuse("the outage of several lines at once", outage.name, "list each line as a contingency of its own")
    else:
        draft.contingencies += lines
