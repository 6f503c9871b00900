"""The system, loads and network of a file."""

import re
from collections.abc import Callable
from functools import partial
from math import inf, radians
from typing import Any

import numpy as np

from market.errors import InputError
from market.lines import Line
from market.resources.bids.demand_bid import DemandBid
from scenarios.parsing import limits
from scenarios.parsing.entries import Entry, numbers
from scenarios.parsing.faults import in_source
from scenarios.readers.draft import Draft
from scenarios.readers.egret.constraints import add_fuel_supply, add_security_constraint
from scenarios.readers.egret.reserves import Reserves
from scenarios.readers.egret.resources import add_generator, add_storage
from scenarios.system import System

USUAL_MISMATCH = 1e6
OUT_OF_SERVICE = "these elements are out of service, and left out"
TYPES = {"fuel_supply": "instantaneous", "security_constraint": "pg"}
REFUSED = {sort: (f"a {sort} of another type than {own}", "remove it") for sort, own in TYPES.items()}
is_inert = re.compile(
    r"data_type|(model_)?name|id|time_keys|baseMVA|reference_bus.*|total_cost|area|zone|owner|base_kv|matpower_bustype"
    r"|v[_amg].*|mbase|p[gftl]|q.*|.*_q(_output)?|pc[12]|power_factor|ramp_(10|30|agc)|failure_rate|quickstart_capable|unit_type|fuel"
    r"|resistance|charging_susceptance|rating_short_term|rating_emergency|angle_diff_m..|lazy|bs.*|gs_m..|step_count"
    r"|.*agc.*|fixed_regulation|(non_)?spinning_.*|supplemental_.*|future_status|fuel_cost|aux_fuel.*|.*_penalty_price"
    r"|.*_(supplied|shortfall|violation|price|shed)|commitment(_cost)?|production_cost|headroom|lmp|reg_provider"
    r"|p_(dis)?charge|state_of_charge|operational_cost|initial_(dis)?charge_rate|monitored_branches|.*_violation_cost"
).fullmatch


def is_egret(data: Any) -> bool:
    return isinstance(data, dict) and "elements" in data


def read_egret(data: Any, source: str, envelope: bool = False) -> System:
    draft = Draft(source, "Egret", envelope)
    with in_source(source):
        _add_elements(draft, Entry(source, data))
    return draft.system()


def _plain(draft: Draft, entry: Entry, hours: int) -> Entry:
    """Returns the entry with each time series as a list, and "None" as null."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict) and value.get("data_type") == "time_series":
            value = (series := Entry("time series", value)).items("values")
            draft.remark_unread(series, is_inert)
        if isinstance(value, list):
            return [None if own == "None" else own for own in value]
        return None if value == "None" else value

    return Entry(entry.name, dict.fromkeys(entry.nulls) | {key: plain(entry.raw(key)) for key in entry}, hours)


def _own_penalty(limited: Entry, usual: float | None) -> Any:
    """Returns its penalty in $/MWh, or None for a hard limit, which the file writes as null."""
    return limited.number("violation_penalty", None if "violation_penalty" in limited.nulls else usual)


def _add_elements(draft: Draft, file: Entry) -> None:
    elements, system = file.table("elements"), file.table("system")
    commits, hours = "time_keys" in system, len(system.items("time_keys", [1]))
    limits.check_limit("hours", hours, limits.AUCTION_HOURS)
    if not hours:
        raise InputError("'time_keys' is empty")
    system = _plain(draft, system, hours)
    if (minutes := system.number("time_period_length_minutes", 60.0)) % 1:
        raise InputError("'time_period_length_minutes' should be a whole number")

    def in_service(sort: str) -> list[Entry]:
        kept = []
        for entry in elements.entries(sort):
            with draft.faults.gather(f"{sort} '{entry.name}': "):
                if (entry := _plain(draft, entry, hours)).flag("in_service", True):
                    kept.append(entry)
                else:
                    draft.remark(OUT_OF_SERVICE, entry.name)
        return kept

    def of_known_type(sort: str) -> list[Entry]:
        entries, (what, remedy) = in_service(sort), REFUSED[sort]
        for entry in entries:
            if entry.raw(f"{sort}_type", None) != TYPES[sort]:
                draft.refuse(what, entry.name, remedy)
        return [entry for entry in entries if entry.raw(f"{sort}_type", None) == TYPES[sort]]

    def read_each(sort: str, read: Callable[[Draft, Entry], None]) -> None:
        draft.read_each(sort, in_service(sort), read, is_inert)

    def count(*sorts: str) -> int:
        return sum(len(list(elements.table(sort))) for sort in sorts)

    draft.lay_out(
        (bus.name for bus in in_service("bus")),
        units=count("generator", "storage"),
        lines=count("branch", "dc_branch", "interface", "area", "zone", "load"),
        hours=hours,
        minutes=int(minutes),
    )
    mismatch = system.number("load_mismatch_cost", USUAL_MISMATCH if commits else None)
    draft.unserved = draft.surplus = mismatch
    if not commits:
        draft.notes.append("without time_keys it is one hour of DC power flow, in which every unit in service is on")

    def penalty(key: str, share: float) -> Any:
        return system.number(key, None if mismatch is None else mismatch * share)

    regions = {sort: in_service(sort) for sort in ("area", "zone")}
    reserves = Reserves(draft, system, regions, penalty)
    read_each("load", _add_load)
    read_each("shunt", _add_shunt)
    units = in_service("generator")
    draft.read_each("generator", units, partial(add_generator, reserves=reserves, commits=commits), is_inert)
    read_each("storage", add_storage)
    _add_constraints(draft, of_known_type("security_constraint"), of_known_type("fuel_supply"), units, commits=commits)
    reserves.add_products()
    if np.any(system.series("reserve_requirement", 0.0)):
        for bid in (offer for offer in draft.offers.values() if isinstance(offer, DemandBid)):
            draft.remark(
                "Egret counts what these loads buy as reserve too, and we do not, so it can cost less", bid.name
            )
    on_lines = penalty("transmission_flow_violation_cost", 1 / 2)
    read_each("branch", partial(_add_branch, base=system.number("baseMVA", 100.0), penalty=on_lines))
    read_each("dc_branch", _add_dc_branch)
    known = set(elements.table("branch"))
    read_each("interface", partial(_add_interface, known=known, penalty=penalty("interface_flow_violation_cost", 0.3)))
    after = penalty("contingency_flow_violation_cost", 1 / 2)
    prices = {line.overload_price for line in draft.lines.values()}
    read_each("contingency", partial(_add_contingency, known=known, penalty=after, line_prices=prices))
    if draft.lines and mismatch:
        draft.notes.append("both buses and lines have slack at their penalties, where a solve in Egret chooses one")
    for entry in (file, system, *in_service("bus"), *regions["area"], *regions["zone"]):
        draft.remark_unread(entry, is_inert)
    for sort in elements.unread:
        for entry in in_service(sort):
            draft.refuse(f"an element of the sort {sort}", entry.name, "remove it")


def _add_constraints(
    draft: Draft, security: list[Entry], supplies: list[Entry], units: list[Entry], *, commits: bool
) -> None:
    if not commits:
        for entry in (*security, *supplies):
            draft.remark("without time_keys, these constraints and fuel supplies do not count, as in Egret", entry.name)
        return
    supplied: dict[str, list[Entry]] = {supply.name: [] for supply in supplies}
    for unit in (unit for unit in units if "fuel_supply" in unit):
        if (name := str(unit.raw("fuel_supply"))) in supplied:
            supplied[name].append(unit)
        else:
            draft.remark("the fuel_supply of these units is unknown or out of service, and limits nothing", unit.name)
    draft.read_each("security_constraint", security, add_security_constraint, is_inert)
    draft.read_each("fuel_supply", supplies, lambda _, own: add_fuel_supply(draft, own, supplied[own.name]), is_inert)


def _add_load(draft: Draft, load: Entry) -> None:
    mw = load.series("p_load")
    if "p_price" in load:
        quantity, price = (draft.by_hour(values)[:, None] for values in (mw, load.series("p_price")))
        draft.add_offer(DemandBid(name=load.name, bus=load.text("bus"), quantity=quantity, price=price), "load")
    elif isinstance(load.raw("bus"), dict):
        shares = (spread := load.table("bus")).table("values")
        draft.remark_unread(spread, is_inert)
        for bus in shares:
            draft.add_load(bus, mw * shares.number(bus))
    else:
        draft.add_load(load.text("bus"), mw)


def _add_shunt(draft: Draft, shunt: Entry) -> None:
    bus, mw = shunt.text("bus"), shunt.series("gs", 0.0)
    if shunt.text("shunt_type", "fixed") == "fixed":
        draft.add_load(bus, mw)
    elif np.any(mw):
        draft.remark("only fixed shunts count as load, as in Egret, and not these", shunt.name)


def _add_branch(draft: Draft, branch: Entry, base: float, penalty: float | None) -> None:
    is_out = branch.statuses("planned_outage") == 1
    if is_out.any() and not is_out.all():
        draft.refuse("a planned outage of an AC line", branch.name, "take it out for all periods, or for none")
    is_transformer = branch.text("branch_type", "line") == "transformer"
    tap, shift = branch.number("transformer_tap_ratio", 1.0), branch.number("transformer_phase_shift", 0.0)
    reactance = branch.number("reactance") * (tap if is_transformer else 1.0)
    limit = branch.series("rating_long_term", inf)
    if is_transformer and (tap <= 0 or (shift and not reactance)):
        raise InputError("its tap ratio must be above zero, and a phase shift needs a reactance")
    angle = min(-branch.number("angle_diff_min", -inf), branch.number("angle_diff_max", inf))
    if angle < 90 and base * radians(angle) < abs(reactance) * np.max(limit):
        draft.remark(
            "limits on angles do not count, as in Egret, though these are tighter than the rating", branch.name
        )
    line = Line(
        branch.name,
        branch.text("from_bus"),
        branch.text("to_bus"),
        reactance,
        limit=limit,
        emergency_limit=branch.series("rating_emergency", inf),
        shift_mw=0.0 - base * radians(shift) / reactance if is_transformer and shift else 0.0,
        overload_price=_own_penalty(branch, penalty),
    )
    if is_out.all():
        draft.remark(OUT_OF_SERVICE, branch.name)
    else:
        draft.add_line(line)


def _add_dc_branch(draft: Draft, branch: Entry) -> None:
    losses = [branch.number(key, 0.0) for key in ("loss_factor", "loss0")]
    if any(losses):
        draft.refuse("a DC line with losses", branch.name, "set its loss_factor to 0")
    limit = branch.series("rating_long_term")
    if (is_out := branch.statuses("planned_outage") == 1).any():
        limit = np.where(is_out, 0.0, limit)
    draft.add_dc_line(branch.name, (branch.text("from_bus"), branch.text("to_bus")), -limit, limit)


def _add_interface(draft: Draft, interface: Entry, known: set[str], penalty: float | None) -> None:
    """A line that is `known` but out of service carries nothing."""
    lines, signs = interface.names("lines"), numbers("line_orientation", interface.items("line_orientation"))
    if len(signs) != len(set(lines)) or len(signs) != len(lines):
        raise InputError("'lines' must name each line once, and 'line_orientation' give a sign for each")
    weights = {
        name: sign for name, sign in zip(lines, signs.tolist(), strict=True) if name in draft.lines or name not in known
    }
    least, most = interface.series("minimum_limit", -inf), interface.series("maximum_limit", inf)
    draft.add_interface(interface.name, weights, least, most, _own_penalty(interface, penalty))


def _add_contingency(
    draft: Draft, outage: Entry, known: set[str], penalty: float | None, line_prices: set[float | None]
) -> None:
    if "branch_contingency" not in outage or isinstance(outage.raw("branch_contingency"), list):
        draft.refuse("an outage other than that of one line", outage.name, "remove it, or name one branch_contingency")
        return
    line, own = outage.text("branch_contingency"), outage.number("violation_penalty", penalty)
    if line in known and line not in draft.lines:
        draft.remark("outages of lines that are out of service are left out", outage.name)
        return
    draft.contingencies.append(line)
    if line_prices != {own}:
        draft.remark("an overload after these outages costs the line's penalty, and not the outage's", outage.name)
