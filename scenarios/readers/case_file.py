"""Our own case file: one auction as JSON, with the fields of the offer types under their own names."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from math import inf
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, create_model

from market.auction import Auction
from market.base.arrays import Floats
from market.base.fields import Points
from market.base.options import Options, validated
from market.base.periods import HOUR
from market.constraints.constraint import Constraint
from market.errors import InputError
from market.lines import DcLine, Interface, Line
from market.network import SYSTEM_BUS, Network
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.kinds import RESOURCE_KINDS
from market.resources.offer import MOST_ENTRIES, Offer, list_faults
from market.resources.thermal.unit import Tier
from market.shortage import Penalties, Step
from scenarios.parsing import limits
from scenarios.parsing.availability import available_mw, hour_place
from scenarios.parsing.curves import convex_envelope
from scenarios.parsing.faults import Faults
from scenarios.parsing.names import Names
from scenarios.readers.periods import in_periods_of
from scenarios.readers.specs import LIMITS, built, declared, spec_of
from scenarios.study import CONTINGENCIES, PERIOD

KINDS: dict[str, type[Offer]] = {name: RESOURCE_KINDS.get(name) for name in RESOURCE_KINDS.built_in}
UNIT_SPECS = {name: spec_of(kind) for name, kind in KINDS.items()}
"""A program may add to these two in place of registering a kind."""
AVAILABILITIES = ("maximum", "minimum", "discharge_limit", "charge_limit", "inflow")
"""The series of the built-in kinds in which a value slightly below zero is read as zero."""


def _list_of(record: Any) -> Any:
    return list[spec_of(record)]  # type: ignore[misc]


CASE = create_model(
    "Case",
    __base__=Options,
    demand=(dict[str, Annotated[list[float], Field(min_length=1)]], Field(min_length=1)),
    units=(list[dict[str, Any]], ...),
    period_minutes=(PERIOD, HOUR),
    counts_periods=(bool, False),
    reserves=(_list_of(ReserveProduct), []),
    lines=(_list_of(Line), []),
    dc_lines=(_list_of(DcLine), []),
    interfaces=(_list_of(Interface), []),
    constraints=(_list_of(Constraint), []),
    contingencies=(CONTINGENCIES, ()),
    penalties=(spec_of(Penalties), None),
)
PRODUCT, RESERVES, STEPS, TIERS = spec_of(ReserveProduct), *map(_list_of, (ReserveOffer, Step, Tier))
RANGE = dict.fromkeys(("limit", "reverse_limit", "emergency_limit"), LIMITS)
"""This and the four before it are only for programs written against a release."""


def read_case(data: Any, source: str, envelope: bool = False, notes: list[str] | None = None) -> Auction:
    """Returns the auction in a case file's JSON data. What had to be assumed is added to `notes`."""
    notes = [] if notes is None else notes
    if isinstance(data, dict) and isinstance(data.get("demand"), list):
        data = data | {"demand": {SYSTEM_BUS: data["demand"]}}
    case, faults = validated(CASE, data, source).model_dump(exclude_unset=True), Faults()
    hours = len(next(iter(case["demand"].values())))
    limits.check_size(len(case["units"]), hours, limits.AUCTION_HOURS, source)
    faults += [
        f"demand at bus '{b}' has {len(s)} values, not {hours}" for b, s in case["demand"].items() if len(s) != hours
    ]
    notes += _use_known_names(case)
    points = sum(len(unit["curve_mw"]) for unit in case["units"] if _is_one_curve(unit.get("curve_mw")))
    limits.check_limit("points times hours", points * hours, limits.POINT_HOURS, source)
    offers, minutes = [], case.get("period_minutes", HOUR)
    for number, unit in enumerate(case["units"]):
        with faults.gather(f"unit '{unit['name']}': " if "name" in unit else f"units[{number}]: "):
            offers.append(offer_of(unit, hours, envelope, notes, HOUR if case.get("counts_periods") else minutes))
    with faults.gather():
        network = Network(
            buses=tuple(case["demand"]),
            lines=tuple(Line(**line) for line in case.get("lines", ())),
            dc_lines=tuple(DcLine(**line) for line in case.get("dc_lines", ())),
            interfaces=tuple(Interface(**interface) for interface in case.get("interfaces", ())),
        ).secured(case.get("contingencies"))
    if not faults:
        with faults.gather():
            return Auction(
                offers=tuple(offers),
                demand=np.array(list(case["demand"].values())),
                reserves=tuple(ReserveProduct(**built(ReserveProduct, own, hours)) for own in case.get("reserves", ())),
                constraints=tuple(Constraint(**own) for own in case.get("constraints", ())),
                network=network,
                period_minutes=minutes,
                counts_periods=case.get("counts_periods", False),
                penalties=Penalties(**built(Penalties, case.get("penalties", {}), hours)),
            )
    raise InputError(faults, source)


def _is_one_curve(value: Any) -> bool:
    return isinstance(value, list) and 0 < len(value) <= MOST_ENTRIES and not isinstance(value[0], list)


def _use_known_names(case: dict[str, Any]) -> list[str]:
    """Spell each loosely spelt reference as the case's own lists do, and return notes that say so."""
    buses, products = Names("bus", case["demand"]), Names("product", (p["name"] for p in case.get("reserves", ())))
    references = {"bus": buses, "from_bus": buses, "to_bus": buses, "product": products}
    offered = [entry for unit in case["units"] if isinstance(unit.get("reserves"), list) for entry in unit["reserves"]]
    for entry in (*case["units"], *case.get("lines", ()), *case.get("dc_lines", ()), *offered):
        for key, names in references.items():
            if isinstance(entry, dict) and isinstance(entry.get(key), str):
                entry[key] = names.meant(entry[key])
    lines = Names("line", (line["name"] for line in (*case.get("lines", ()), *case.get("dc_lines", ()))))
    for product in case.get("reserves", ()):
        product["counts_toward"] = list(map(products.meant, product.get("counts_toward", ())))
    for interface in case.get("interfaces", ()):
        interface["lines"] = _by_known_name(interface["lines"], lines)
    units = Names("unit", (unit["name"] for unit in case["units"] if isinstance(unit.get("name"), str)))
    for own in case.get("constraints", ()):
        own |= {key: _by_known_name(own[key], units) for key in ("output", "on") if key in own}
    if isinstance(case.get("contingencies"), tuple):
        case["contingencies"] = tuple(map(lines.meant, case["contingencies"]))
    return buses.notes + products.notes + lines.notes + units.notes


def _by_known_name(weights: dict[str, float], names: Names) -> dict[str, float]:
    """Returns the weights under their known names. Two spellings of one name stay apart, to be refused."""
    known = {names.meant(name): weight for name, weight in weights.items()}
    return known if len(known) == len(weights) else weights


def kind_named(kind: str) -> type[Offer]:
    return KINDS.get(kind) or RESOURCE_KINDS.get(kind)


def offer_of(unit: dict[str, Any], hours: int, envelope: bool, notes: list[str], minutes: int) -> Offer:
    kind = str(unit.get("kind", "thermal"))
    of = kind_named(kind)
    given = {key: value for key, value in unit.items() if key != "kind"}
    values = built(of, validated(UNIT_SPECS.get(kind) or spec_of(of), given).model_dump(exclude_unset=True), hours)
    by_point = [name for name, (annotation, _) in declared(of).items() if annotation == Points and name in values]
    for name in AVAILABILITIES if kind in KINDS else ():
        if name in values and np.ndim(values[name]) and np.size(values[name]):
            values[name] = available_mw(np.array(values[name]), None, hour_place, notes, values["name"])
    if faults := [fault for name in by_point for fault in list_faults(name, values[name].shape[1], of.most_entries)]:
        raise InputError(faults)
    available = _take_out_outages(kind, values)
    if envelope and kind == "thermal" and values["curve_mw"].shape == values["curve_cost"].shape:
        curves = zip(values["curve_mw"], values["curve_cost"], strict=True)
        values["curve_cost"] = np.array([_enveloped(mw, cost) for mw, cost in curves])
    offer = in_periods_of(of(**values), minutes)
    if offer.faults:
        raise InputError(offer.faults)
    return offer if available is None else offer.limited_to(available)


def _take_out_outages(kind: str, values: dict[str, Any]) -> Floats | None:
    """Where a maximum is below the minimum in some hours, lift it, and return the MW that say the unit is off."""
    if kind == "thermal" and values["curve_mw"].shape == values["curve_cost"].shape:
        least, most = values["curve_mw"][:, [0, -1]].T
        is_out = (most < least) | ((most == 0) & (least >= 0) & (np.ptp(values["curve_cost"], axis=1) > 0))
        lifted = {key: np.where(is_out[:, None], values[key][:, :1], values[key]) for key in ("curve_mw", "curve_cost")}
    elif kind == "renewable" and np.shape(values.get("minimum", 0)) in ((), values["maximum"].shape):
        is_out = values["maximum"] < values.get("minimum", 0)
        lifted = {"maximum": np.maximum(values["maximum"], values.get("minimum", 0))}
    else:
        return None
    is_slip = is_out.all() and np.all(values["curve_mw"][:, -1] if kind == "thermal" else values["maximum"])
    if is_slip or not is_out.any():
        return None
    values |= lifted
    return np.where(is_out, 0.0, inf)


def _enveloped(mw: Any, cost: Any) -> Any:
    return np.interp(mw, *convex_envelope(mw, cost)) if (np.diff(mw) > 0).all() else cost


def case_data(auction: Auction) -> dict[str, Any]:
    network = auction.network
    return {
        "demand": dict(zip(network.buses, auction.demand.tolist(), strict=True)),
        "units": list(map(offer_data, auction.offers)),
        "reserves": _plain(auction.reserves),
        "lines": _plain(network.lines),
        "dc_lines": _plain(network.dc_lines),
        "period_minutes": auction.period_minutes,
        "counts_periods": auction.counts_periods,
        "interfaces": _plain(network.interfaces),
        "contingencies": _plain(network.contingencies),
        "penalties": _plain(auction.penalties),
    } | ({"constraints": _plain(auction.constraints)} if auction.constraints else {})


def offer_data(offer: Offer) -> dict[str, Any]:
    """A subclass that inherits its parent's `kind` is named as itself."""
    kind = offer.kind if KINDS.get(offer.kind) is type(offer) else RESOURCE_KINDS.name_of(type(offer))
    return {"kind": kind, **_plain(offer)}


def write_case(auction: Auction, path: str | Path) -> None:
    """Reading the file gives the same auction, to the last digit."""
    Path(path).write_text(json.dumps(case_data(auction), allow_nan=False), encoding="utf-8")


def _plain(value: Any) -> Any:
    """As JSON data. A series that never changes is written once, and an infinite limit is null or left out."""
    if is_dataclass(value):
        given = [field for field in fields(value) if field.compare and getattr(value, field.name) is not None]
        entries = [(field, _plain(getattr(value, field.name))) for field in given]
        return {field.name: entry for field, entry in entries if entry is not None or field.default not in (inf, -inf)}
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "_asdict"):
        return {name: _plain(entry) for name, entry in value._asdict().items()}
    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        return _plain((array[0] if array.ndim and (array == array[0]).all() else array).tolist())
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if value in (inf, -inf) else value
