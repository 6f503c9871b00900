"""The buses, their load and the branches."""

from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd

from market.base.arrays import Floats
from market.errors import InputError
from market.lines import DcLine, Line
from market.network import Network
from scenarios.parsing import limits
from scenarios.parsing.faults import in_source
from scenarios.readers.coordinates import usable_coordinates
from scenarios.readers.draft import COUPLERS, LOOPS
from scenarios.readers.rts.files import RtsFiles
from scenarios.readers.rts.records import Labels, Record, SourceData, by_name, read_each
from scenarios.system import Coordinates

LOAD = "MW Load"


class Buses:
    def __init__(self, data: SourceData) -> None:
        self._data, self._rows = data, by_name(data.records("bus.csv"))
        if not self._rows:
            raise InputError("bus.csv, header row: no bus follows")
        limits.check_limit("buses", len(self._rows), limits.BUSES, "bus.csv")
        self.names, self.labels = tuple(self._rows), Labels("bus", self._rows)
        cells = read_each(
            self._rows.values(),
            lambda row: (row.text("Area"), row.number("MW Load", 0.0), row.number("MW Shunt G", 0.0)),
        )
        self._table = pd.DataFrame(cells, columns=["area", "load", "shunt"])
        self.area_of: dict[str, str] = dict(zip(self.names, self._table["area"], strict=True))
        self.areas = tuple(dict.fromkeys(self.area_of.values()))
        if self._table["shunt"].any():
            data.notes.append("shunt conductance counts as load, as in Egret")

    def demand(self, files: RtsFiles, otherwise: float | None = None) -> Floats:
        """Returns MW by bus and period. An area's series is split by `MW Load`.

        In an area without a series, each bus has `otherwise`, or by default its `MW Load`.
        """
        table, periods = self._table, files.hours
        by_area = {
            area: files.series("Area", area, LOAD) for area in self.areas if files.has_series("Area", area, LOAD)
        }
        limits.check_limit("buses times periods", len(table) * periods, limits.UNIT_HOURS, "bus.csv")
        totals, demand = table.groupby("area")["load"].transform("sum"), np.empty((len(table), periods))
        for at, (area, load, shunt, total) in enumerate(zip(*(table[own] for own in table), totals, strict=True)):
            if area in by_area and total:
                demand[at] = by_area[area] * (load / total) + shunt
                continue
            demand[at] = load + shunt if otherwise is None else otherwise
            if area in by_area and by_area[area].any():
                self._data.remarks.add(
                    "the MW Load of these areas' buses adds up to 0, so their series is not read", area
                )
            elif load and otherwise is None:
                self._data.remarks.add("these areas have no series, so their buses' MW Load holds throughout", area)
        return demand

    def coordinates(self) -> dict[str, Coordinates]:
        def degrees(row: Record, column: str) -> float | str | None:
            try:
                return row.number(column, None)
            except InputError:
                return row.text(column)

        given = {bus: (degrees(row, "lng"), degrees(row, "lat")) for bus, row in self._rows.items()}
        return usable_coordinates(given, self._data.notes)


def network_of(data: SourceData, buses: Buses, places: dict[str, str]) -> Network:
    """Where each line stands is added to `places`."""
    ac, dc = (by_name(data.records(name, is_optional=True)) for name in ("branch.csv", "dc_branch.csv"))

    def ends(row: Record) -> tuple[str, str]:
        return buses.labels.meant(row.text("From Bus")), buses.labels.meant(row.text("To Bus"))

    def line(row: Record) -> Line:
        """A rating of 0 is none."""
        reactance = row.number("X") * (row.number("Tr Ratio", 0.0, least=0) or 1)
        limit = row.number("Cont Rating", inf, least=0) or inf
        after_outage = row.number("STE Rating", inf, least=0) or inf if "ste_rating" in row.columns else None
        if not reactance:
            data.remarks.add(COUPLERS, row.name)
        places[f"line '{row.name}'"] = row.place
        return Line(row.name, *ends(row), reactance, limit, emergency_limit=after_outage, coupler=not reactance)

    def dc_line(row: Record) -> DcLine:
        own = DcLine(row.name, *ends(row), row.number("MW Load", least=0))
        if own.name in ac:
            data.remarks.add("DC lines that share a name with an AC line have 'DC line' put before it", row.name)
            own = replace(own, name=f"DC line {own.name}")
        places[f"line '{own.name}'"] = row.place
        return own

    lines, dc_lines = read_each(ac.values(), line), read_each(dc.values(), dc_line)
    for row in (*ac.values(), *dc.values()):
        if len(set(ends(row))) == 1:
            data.remarks.add(LOOPS, row.name)
    with in_source("branch.csv"):
        return Network(
            buses.names,
            tuple(own for own in lines if own.from_bus != own.to_bus),
            tuple(own for own in dc_lines if own.from_bus != own.to_bus),
        )
