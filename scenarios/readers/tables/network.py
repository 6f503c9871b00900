"""The network from the tables of buses, lines and interfaces."""

from collections import defaultdict
from math import inf
from typing import Any

from market.base.options import suggestion
from market.lines import DcLine, Interface, Line
from market.network import SYSTEM_BUS, Network
from scenarios.parsing.faults import Faults
from scenarios.readers.tables.rows import InterfaceRow, LineRow, Rows
from scenarios.readers.tables.series import HOURLY, Series
from scenarios.system import Coordinates


def network_of(rows: Rows, series: Series, faults: Faults) -> Network:
    lines, dc_lines = [], []
    for place, row in rows["lines"].items():
        ends = row.name, row.from_bus, row.to_bus
        emergency = series.value(row.name, "emergency_limit_mw", row.emergency_limit_mw)
        if row.kind == "dc":
            line = DcLine(*ends, *_range(row, series), row.efficiency, row.price)
            if own := [f"{place}: {fault}" for fault in line.faults()]:
                faults += own
                line = DcLine(*ends, 0.0)  # so that the network neither repeats these faults nor misses the line
            dc_lines.append(line)
            if emergency is not None or row.shift_mw or row.overload_price is not None:
                faults.append(
                    f"{place}: a DC line has no use for emergency_limit_mw, shift_mw or overload_price: clear them"
                )
        elif (row.efficiency, row.price) != (1, 0):
            faults.append(f"{place}: only a DC line has an efficiency or a price: clear them, or set kind to dc")
        elif row.reactance is None and row.kind == "ac":
            faults.append(f"{place}: reactance is empty: an AC line needs one")
        else:
            further = emergency, row.shift_mw, row.overload_price, row.kind == "coupler"
            lines.append(Line(*ends, row.reactance or 0.0, *_range(row, series), *further))
    buses = tuple(row.name for row in rows["buses"].values()) or (SYSTEM_BUS,)
    contingencies = tuple(row.name for row in rows["lines"].values() if row.contingency)
    return Network(buses, tuple(lines), tuple(dc_lines), _interfaces(rows, series, faults), contingencies)


def coordinates_of(rows: Rows, faults: Faults) -> dict[str, Coordinates]:
    found = {}
    for place, row in rows["buses"].items():
        if (row.longitude is None) != (row.latitude is None):
            faults.append(f"{place}: give both longitude and latitude, or leave both empty")
        elif row.longitude is not None and row.latitude is not None:
            point = found[row.name] = Coordinates(row.longitude, row.latitude)
            if not point.is_on_earth:
                faults.append(
                    f"{place}: longitude {point.longitude:g} and latitude {point.latitude:g} must lie within "
                    f"180 and 90 degrees of zero: {_likely_slip(point)}"
                )
    return found


def _likely_slip(point: Coordinates) -> str:
    if Coordinates(longitude=point.latitude, latitude=point.longitude).is_on_earth:
        return "are the two columns swapped?"
    if point._replace(longitude=point.longitude - 360).is_on_earth:
        return "write a longitude west of Greenwich as a negative number"
    return "are they metres on a map, or is a decimal mark missing?"


def _interfaces(rows: Rows, series: Series, faults: Faults) -> tuple[Interface, ...]:
    weights: dict[str, dict[str, float]] = defaultdict(dict)
    names, lines = ({row.name for row in rows[table].values()} for table in ("interfaces", "lines"))
    for place, row in rows["interface_lines"].items():
        if row.interface not in names:
            faults.append(
                f"{place}: interface '{row.interface}' is unknown: {suggestion(row.interface, sorted(names))}"
            )
        elif row.line in weights[row.interface]:
            faults.append(f"{place}: line '{row.line}' is in this interface already")
        weights[row.interface][row.line] = row.weight
    for place, row in rows["interfaces"].items():
        if row.name in lines and series.given(row.name, HOURLY["interfaces"]):
            faults.append(f"{place}: a line has this name too, so its series could be either's: rename one")
    return tuple(
        Interface(row.name, weights[row.name], *_range(row, series), row.overload_price)
        for row in rows["interfaces"].values()
    )


def _range(row: LineRow | InterfaceRow, series: Series) -> tuple[Any, Any]:
    forward = series.value(row.name, "limit_mw", inf if row.limit_mw is None else row.limit_mw)
    return forward, series.value(row.name, "reverse_limit_mw", row.reverse_limit_mw)
