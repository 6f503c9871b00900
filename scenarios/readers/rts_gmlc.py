"""RTS-GMLC, NREL's update of the IEEE reliability test system."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import ceil, inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market.auction import Auction
from market.base.arrays import Floats
from market.base.periods import HOUR
from market.errors import InputError
from market.lines import DcLine, Line
from market.network import Network
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.offer import Offer
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState, Tier
from scenarios.parsing.availability import available_mw, hour_place
from scenarios.parsing.curves import every_hour, fitted_curve
from scenarios.parsing.faults import Faults
from scenarios.readers.coordinates import usable_coordinates
from scenarios.readers.rts_files import RtsFiles
from scenarios.system import ActualSeries, System, Traits

Row = Mapping[Any, Any]
THERMAL = ("CC", "CT", "STEAM", "NUCLEAR")
RENEWABLE = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
NOTICE_HOURS = {"CT": 0.0, "CC": 2.0}
"""Our assumption: the data has none. Other units cannot be added in real time."""
ELIGIBLE = ("Gas CT", "Gas CC", "Oil CT", "Oil ST", "Coal", "Solar PV", "Wind")


class ReserveRule(NamedTuple):
    name: str
    seconds: float
    direction: Any
    areas: tuple[str, ...] = ("1", "2", "3")
    categories: tuple[str, ...] = ELIGIBLE


PUBLISHED_RESERVES = (
    *(ReserveRule(f"Spin_Up_R{area}", 600, "up", (area,)) for area in "123"),
    *(ReserveRule(f"Flex_{way}", 1200, way.lower()) for way in ("Up", "Down")),
    *(ReserveRule(f"Reg_{way}", 300, way.lower()) for way in ("Up", "Down")),
)
"""The data package lacks reserves.csv, which says this."""


def read_rts_gmlc(source: Path, convex_envelope: bool = False, *, with_actuals: bool = False) -> System:
    try:
        system = _read(RtsFiles(source), convex_envelope)
        return replace(system, actuals=_actuals(RtsFiles(source, "REAL_TIME"), system)) if with_actuals else system
    except KeyError as error:
        raise InputError(f"a table lacks the column or entry {error}", str(source)) from None
    except (TypeError, ValueError) as error:
        raise InputError(f"a table holds text or nothing where a number belongs: {error}", str(source)) from None
    except InputError as error:
        raise InputError(error.faults, error.source or str(source)) from None


def _read(files: RtsFiles, convex_envelope: bool) -> System:
    buses, rules = files.table("bus.csv"), _reserve_rules(files)
    demand = _demand(files, buses)
    area = dict(zip(buses["Bus ID"], buses["Area"], strict=True))
    states = _initial_states(files)
    offers, traits, left_out, faults = [], {}, [], Faults()
    for row in files.table("gen.csv").to_dict("records"):
        name, zone = row["GEN UID"], area.get(row["Bus ID"])
        if row["Unit Type"] not in (*THERMAL, *RENEWABLE, "STORAGE"):
            left_out.append(name)
            continue
        reserves = tuple(ReserveOffer(r.name) for r in rules if zone in r.areas and row["Category"] in r.categories)
        common = {"name": name, "bus": row["Bus ID"], "technology": row["Category"], "reserves": reserves}
        with faults.gather(f"unit '{name}': "):
            offers.append(_offer(files, row, common, states, convex_envelope))
            if row["Unit Type"] != "STORAGE":
                traits[name] = _traits(row)
    faults.raise_any()
    products = tuple(
        ReserveProduct(rule.name, files.series("Reserve", rule.name, "Requirement"), rule.direction, rule.seconds / 60)
        for rule in rules
    )
    if left_out:
        files.notes.append(f"left out synchronous condensers and solar thermal: {', '.join(left_out)}")
    located = {row["Bus ID"]: (row.get("lng"), row.get("lat")) for row in buses.to_dict("records")}
    coordinates = usable_coordinates(located, files.notes)
    return System(
        auction=Auction(offers=tuple(offers), demand=demand, reserves=products, network=_network(files, buses)),
        first_day=files.first_day,
        traits=traits,
        optional_products=tuple(rule.name for rule in rules if not rule.name.startswith("Spin")),
        has_initial_state=bool(states),
        coordinates=coordinates,
        notes=tuple(files.notes),
    )


def _actuals(files: RtsFiles, system: System) -> ActualSeries:
    def found(category: str, names: Iterable[str], parameter: str) -> dict[str, Floats]:
        listed = [name for name in names if files.has_series(category, name, parameter)]
        return {
            name: available_mw(files.series(category, name, parameter), None, hour_place, [], name) for name in listed
        }

    actuals = ActualSeries(
        period_minutes=24 * HOUR // files.day_periods,
        demand=_demand(files, files.table("bus.csv")),
        available=found("Generator", system.auction.names, "PMax MW"),
        requirements=found("Reserve", system.auction.products, "Requirement"),
        place="the REAL_TIME files, row 3",
    )
    if (files.first_day, files.hours // files.day_periods) != (system.first_day, system.days):
        raise InputError(
            f"the REAL_TIME files, rows 2 to {files.hours + 1}, do not cover the days of the DAY_AHEAD ones"
        )
    return actuals


def _offer(files: RtsFiles, row: Row, common: dict[str, Any], states: dict[str, InitialState], envelope: bool) -> Offer:
    name = row["GEN UID"]
    if row["Unit Type"] in THERMAL:
        if states and name not in states:
            raise InputError("initial_status.csv has no column for it")
        return replace(_thermal(row, common, files.hours, envelope), initial=states.get(name, InitialState(on=True)))
    if row["Unit Type"] == "STORAGE":
        return _storage(files, row, common)
    must_take = files.has_series("Generator", name, "PMin MW")
    most = available_mw(files.series("Generator", name, "PMax MW"), None, hour_place, files.notes, name)
    least = np.where(most > 0, files.series("Generator", name, "PMin MW"), 0.0) if must_take else 0.0
    return RenewableOffer(**common, maximum=most, minimum=least)


def _thermal(row: Row, common: dict[str, Any], hours: int, envelope: bool) -> ThermalOffer:
    """Heat rates are BTU/kWh: an average up to the first point, then slopes."""
    points = [i for i in range(20) if pd.notna(row.get(f"Output_pct_{i}"))]
    mw = np.array([row[f"Output_pct_{i}"] for i in points], dtype=float) * row["PMax MW"]
    heat_rate = np.array([row["HR_avg_0"], *(row[f"HR_incr_{i}"] for i in points[1:])], dtype=float)
    cost = np.cumsum(heat_rate * np.diff(mw, prepend=0)) / 1000 * row["Fuel Price $/MMBTU"] + row["VOM"] * mw
    mw, cost = fitted_curve(mw, cost, row["PMin MW"], row["PMax MW"], envelope)
    ramp = 60.0 * row["Ramp Rate MW/Min"]
    return ThermalOffer(
        **common,
        curve_mw=every_hour(mw, hours),
        curve_cost=every_hour(cost, hours),
        ramp_up=ramp,
        ramp_down=ramp,
        startup_limit=row["PMin MW"],
        shutdown_limit=row["PMin MW"],
        min_up=ceil(row["Min Up Time Hr"]),
        min_down=ceil(row["Min Down Time Hr"]),
        notice_hours=NOTICE_HOURS.get(row["Unit Type"], inf),
        startup_costs=_start_tiers(row),
        shutdown_costs=(Tier(1, float(row["Non Fuel Shutdown Cost $"])),),
    )


def _start_tiers(row: Row) -> tuple[Tier, ...]:
    """No tier begins before the minimum down time, and the first begins there. The colder wins a tie."""
    soonest = ceil(row["Min Down Time Hr"])
    by_lag = {
        max(ceil(row[f"Start Time {heat} Hr"]), soonest): row[f"Start Heat {heat} MBTU"] * row["Fuel Price $/MMBTU"]
        for heat in ("Hot", "Warm", "Cold")
    }
    tiers = [Tier(lag, fuel + row["Non Fuel Start Cost $"]) for lag, fuel in sorted(by_lag.items())]
    return (tiers[0]._replace(hours=soonest), *tiers[1:])


def _storage(files: RtsFiles, row: Row, common: dict[str, Any]) -> StorageOffer:
    """The round trip's loss is split evenly between charging and discharging."""
    stores = files.table("storage.csv")
    heads = stores[(stores["GEN UID"] == row["GEN UID"]) & (stores["position"] == "head")].to_dict("records")
    if not heads:
        raise InputError("storage.csv has no row for it with position 'head'")
    one_way = (row["Storage Roundtrip Efficiency"] / 100) ** 0.5
    level = 1000.0 * heads[0]["Initial Volume GWh"]
    return StorageOffer(
        **common,
        discharge_limit=np.full(files.hours, float(row["PMax MW"])),
        charge_limit=row["Pump Load MW"],
        energy_limit=1000.0 * heads[0]["Max Volume GWh"],
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
        initial_level=level,
        final_minimum=level,
    )


def _traits(row: Row) -> Traits:
    if row["Unit Type"] in THERMAL:
        return Traits(None, row["FOR"], row["MTTR Hr"], row["VOM"], row["Non Fuel Start Cost $"])
    return Traits(row["PMax MW"])


def _demand(files: RtsFiles, buses: pd.DataFrame) -> Floats:
    share = buses["MW Load"] / buses.groupby("Area")["MW Load"].transform("sum")
    load = {area: files.series("Area", area, "MW Load") for area in buses["Area"].unique()}
    return np.array([load[area] * part for area, part in zip(buses["Area"], share, strict=True)])


def _network(files: RtsFiles, buses: pd.DataFrame) -> Network:
    lines = tuple(
        Line(
            row["UID"],
            row["From Bus"],
            row["To Bus"],
            row["X"] * (row["Tr Ratio"] or 1),
            float(row["Cont Rating"]),
            emergency_limit=_rating(row.get("STE Rating")),
        )
        for row in files.table("branch.csv").to_dict("records")
    )
    dc_rows = files.table("dc_branch.csv").to_dict("records") if files.has("dc_branch.csv") else []
    dc_lines = tuple(DcLine(row["UID"], row["From Bus"], row["To Bus"], float(row["MW Load"])) for row in dc_rows)
    return Network(tuple(buses["Bus ID"]), lines, dc_lines)


def _rating(cell: Any) -> float | None:
    return None if pd.isna(cell) else float(cell)


def _reserve_rules(files: RtsFiles) -> tuple[ReserveRule, ...]:
    if not files.has("reserves.csv"):
        return PUBLISHED_RESERVES

    def listed(cell: str) -> tuple[str, ...]:
        return tuple(entry.strip() for entry in cell.strip("() ").split(","))

    return tuple(
        ReserveRule(
            row["Reserve Product"],
            row["Timeframe (sec)"],
            str(row["Direction"]).lower(),
            listed(str(row["Eligible Regions"])),
            listed(str(row["Eligible Device SubCategories"])),
        )
        for row in files.table("reserves.csv").to_dict("records")
    )


def _initial_states(files: RtsFiles) -> dict[str, InitialState]:
    """A column a unit: hours on, or negative for hours off; then, if given, the output."""
    if not files.has("initial_status.csv"):
        return {}
    table, states = files.table("initial_status.csv"), {}
    for name in table.columns:
        hours, output = [*table[name].tolist(), np.nan, np.nan][:2]
        states[name] = InitialState(hours > 0, max(1, int(abs(hours))), None if pd.isna(output) else float(output))
    return states
