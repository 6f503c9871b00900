"""Our own case file: one auction as JSON, with the fields of the offer types under their own names."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Discriminator, Field, NonNegativeFloat, NonNegativeInt, Tag, create_model

from market.auction import Auction
from market.base.arrays import Floats
from market.base.options import Options, suggestion, validated
from market.base.periods import HOUR
from market.errors import InputError
from market.lines import DcLine, Interface, Line
from market.network import SYSTEM_BUS, Network
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.bids.block_bid import BlockBid
from market.resources.bids.demand_bid import DemandBid
from market.resources.offer import MOST_ENTRIES, Offer, list_faults
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState, Tier, WarmUpHour
from market.shortage import Penalties, Step
from scenarios.parsing import limits
from scenarios.parsing.availability import available_mw, hour_place
from scenarios.parsing.curves import convex_envelope
from scenarios.parsing.faults import LIMIT, Faults
from scenarios.parsing.names import Names
from scenarios.readers.periods import in_periods_of
from scenarios.study import CONTINGENCIES, PERIOD

KINDS: dict[str, type[Offer]] = {
    kind.kind: kind for kind in (ThermalOffer, RenewableOffer, StorageOffer, DemandBid, BlockBid)
}


def _one_or_hourly(one: Any, depth: int = 0) -> Any:
    """Chooses by nesting, so that a fault is reported once and not for both forms."""

    def form(value: Any) -> str:
        for _ in range(depth):
            value = value[0] if isinstance(value, list) and value else None
        return "hourly" if isinstance(value, list) else "one"

    return Annotated[Annotated[one, Tag("one")] | Annotated[list[one], Tag("hourly")], Discriminator(form)]


def _spec(of: Any, **types: Any) -> type[BaseModel]:
    """A model with the dataclass's fields and defaults. A field is a number unless `types` says otherwise."""
    named: dict[str, Any] = dict.fromkeys(("name", "bus", "technology", "owner", "product", "from_bus", "to_bus"), str)
    named |= {
        "day_hours": int,
        "hours_into_day": int,
        "target_daily_mwh": SERIES,
        "target_level": SERIES,
        "is_cleared": bool,
        "cyclic": bool,
        "spills": bool,
        "coupler": bool,
    }
    definitions: dict[str, Any] = {
        field.name: (
            (named | types).get(field.name, LIMIT if field.default == inf else float),
            ... if field.default is MISSING else None,
        )
        for field in fields(of)
        if field.compare
    }
    return create_model(of.__name__, __base__=Options, **definitions)


def _list_of(entry: Any) -> Any:
    return list[entry]


SERIES, FLAGS = _one_or_hourly(float), _one_or_hourly(bool)
LIMITS = _one_or_hourly(LIMIT)
POINTS = _one_or_hourly(Annotated[list[float], Field(min_length=1)], depth=1)
TIERS = _list_of(
    create_model("Tier", __base__=Options, hours=(NonNegativeInt | NonNegativeFloat, ...), cost=(float, ...))
)
RESERVES = _list_of(_spec(ReserveOffer, price=SERIES, limit=LIMITS, offline_limit=LIMITS))
STEPS = _list_of(_spec(Step))
RANGE = dict.fromkeys(("limit", "reverse_limit", "emergency_limit"), LIMITS)
UNIT_SPECS = {
    "thermal": _spec(
        ThermalOffer,
        reserves=RESERVES,
        curve_mw=POINTS,
        curve_cost=POINTS,
        startup_costs=TIERS,
        shutdown_costs=TIERS,
        warmup=_list_of(create_model("Hour", __base__=Options, output=(float, ...), cost=(float, ...))),
        initial=_spec(
            InitialState, on=bool, hours=NonNegativeInt | NonNegativeFloat, rested=NonNegativeInt, output=float | None
        ),
        notice_hours=LIMIT,
        fast_start=bool | None,
        output_cap=LIMITS,
        **dict.fromkeys(("must_run", "self_committed", "unavailable", "held_off", "keeps_status", "overruled"), FLAGS),
    ),
    "renewable": _spec(RenewableOffer, reserves=RESERVES, maximum=SERIES, minimum=SERIES, price=SERIES),
    "storage": _spec(
        StorageOffer,
        reserves=RESERVES,
        discharge_limit=SERIES,
        charge_limit=SERIES,
        inflow=SERIES,
        minimum_level=SERIES,
        maximum_level=LIMITS,
    ),
    "demand_bid": _spec(DemandBid, reserves=RESERVES, quantity=POINTS, price=POINTS),
    "block_bid": _spec(BlockBid, reserves=RESERVES, quantity=SERIES, price=SERIES, new_block=FLAGS, must_serve=FLAGS),
}
PRODUCT = _spec(
    ReserveProduct,
    requirement=SERIES,
    direction=Literal["up", "down"],
    response_minutes=float | None,
    steps=STEPS,
    counts_toward=list[str],
)
CASE = create_model(
    "Case",
    __base__=Options,
    demand=(dict[str, Annotated[list[float], Field(min_length=1)]], Field(min_length=1)),
    units=(list[dict[str, Any]], ...),
    period_minutes=(PERIOD, HOUR),
    counts_periods=(bool, False),
    reserves=(_list_of(PRODUCT), []),
    lines=(_list_of(_spec(Line, **RANGE)), []),
    dc_lines=(_list_of(_spec(DcLine, **RANGE)), []),
    interfaces=(_list_of(_spec(Interface, lines=dict[str, float], **RANGE)), []),
    contingencies=(CONTINGENCIES, ()),
    penalties=(_spec(Penalties, reserve_steps=STEPS, overload_steps=STEPS), None),
)


def read_case(data: Any, source: str, envelope: bool = False, notes: list[str] | None = None) -> Auction:
    """What had to be assumed is added to `notes`."""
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
            offers.append(_offer(unit, hours, envelope, notes, HOUR if case.get("counts_periods") else minutes))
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
                reserves=tuple(_product(product, hours) for product in case.get("reserves", ())),
                network=network,
                period_minutes=minutes,
                counts_periods=case.get("counts_periods", False),
                penalties=Penalties(**_with_steps(case.get("penalties", {}))),
            )
    raise InputError(faults, source)


def _product(given: dict[str, Any], hours: int) -> ReserveProduct:
    own = {"requirement": _hourly(given["requirement"], hours), "counts_toward": tuple(given.get("counts_toward", ()))}
    return ReserveProduct(**_with_steps(given) | own)


def _with_steps(given: dict[str, Any]) -> dict[str, Any]:
    return given | {key: tuple(Step(**step) for step in steps) for key, steps in given.items() if key.endswith("steps")}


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
        weights = {lines.meant(name): weight for name, weight in interface["lines"].items()}
        if len(weights) == len(interface["lines"]):  # two spellings of one line stay apart, to be refused
            interface["lines"] = weights
    if isinstance(case.get("contingencies"), tuple):
        case["contingencies"] = tuple(map(lines.meant, case["contingencies"]))
    return buses.notes + products.notes + lines.notes


def _offer(unit: dict[str, Any], hours: int, envelope: bool, notes: list[str], minutes: int) -> Offer:
    kind = str(unit.get("kind", "thermal"))
    if kind not in KINDS:
        raise InputError(f"unknown kind '{kind}': {suggestion(kind, KINDS)}")
    given = {key: value for key, value in unit.items() if key != "kind"}
    values = validated(UNIT_SPECS[kind], given).model_dump(exclude_unset=True)
    by_point = {"thermal": ("curve_mw", "curve_cost"), "demand_bid": ("quantity", "price")}.get(kind, ())
    for name in {*by_point, "maximum", "discharge_limit", "quantity"} & set(values):
        try:
            values[name] = _hourly(values[name], hours, name in by_point)
        except ValueError:
            raise InputError(f"{name} must hold the same number of points in every hour") from None
    builders = {
        "reserves": lambda offers: tuple(ReserveOffer(**offered) for offered in offers),
        "startup_costs": lambda tiers: tuple(Tier(**tier) for tier in tiers),
        "shutdown_costs": lambda tiers: tuple(Tier(**tier) for tier in tiers),
        "warmup": lambda steps: tuple(WarmUpHour(**step) for step in steps),
        "initial": lambda state: InitialState(**state),
    }
    for name in {"maximum", "minimum", "discharge_limit", "charge_limit", "inflow"} & set(values):
        if np.ndim(values[name]) and np.size(values[name]):
            values[name] = available_mw(np.array(values[name]), None, hour_place, notes, values["name"])
    values |= {name: build(values[name]) for name, build in builders.items() if name in values}
    if faults := [fault for name in by_point for fault in list_faults(name, values[name].shape[1])]:
        raise InputError(faults)
    available = _take_out_outages(kind, values)
    if envelope and kind == "thermal" and values["curve_mw"].shape == values["curve_cost"].shape:
        curves = zip(values["curve_mw"], values["curve_cost"], strict=True)
        values["curve_cost"] = np.array([_enveloped(mw, cost) for mw, cost in curves])
    offer = in_periods_of(KINDS[kind](**values), minutes)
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


def _hourly(value: Any, hours: int, by_point: bool = False) -> Any:
    array = np.array(value, dtype=float)
    return array if array.ndim > by_point else np.broadcast_to(array, (hours, *array.shape))


def case_data(auction: Auction) -> dict[str, Any]:
    network = auction.network
    return {
        "demand": dict(zip(network.buses, auction.demand.tolist(), strict=True)),
        "units": [{"kind": offer.kind} | _plain(offer) for offer in auction.offers],
        "reserves": _plain(auction.reserves),
        "lines": _plain(network.lines),
        "dc_lines": _plain(network.dc_lines),
        "period_minutes": auction.period_minutes,
        "counts_periods": auction.counts_periods,
        "interfaces": _plain(network.interfaces),
        "contingencies": _plain(network.contingencies),
        "penalties": _plain(auction.penalties),
    }


def write_case(auction: Auction, path: str | Path) -> None:
    """Reading the file gives the same auction, to the last digit."""
    Path(path).write_text(json.dumps(case_data(auction), allow_nan=False), encoding="utf-8")


def _plain(value: Any) -> Any:
    """As JSON data. A series that never changes is written once, and an infinite limit is null or left out."""
    if is_dataclass(value):
        given = [field for field in fields(value) if field.compare and getattr(value, field.name) is not None]
        entries = [(field, _plain(getattr(value, field.name))) for field in given]
        return {field.name: entry for field, entry in entries if entry is not None or field.default != inf}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Tier | WarmUpHour):
        return {name: _plain(entry) for name, entry in value._asdict().items()}
    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        return _plain((array[0] if array.ndim and (array == array[0]).all() else array).tolist())
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if value == inf else value
