"""The series table: a row a period, and a column for whatever varies."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, time, timedelta
from math import inf
from typing import Any, NamedTuple

import numpy as np

from market.base.arrays import Bools, Floats
from market.base.periods import HOUR
from market.errors import InputError
from market.network import SYSTEM_BUS
from scenarios.parsing import limits
from scenarios.parsing.chords import ChordError
from scenarios.parsing.entries import LARGEST
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.measures import measure_fault, split_measure, without_measures
from scenarios.parsing.names import Names, first_few, key_of, unknown_names
from scenarios.parsing.numbers import column_of, decimal_mark
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.stamps import STAMPS as STAMPS
from scenarios.parsing.stamps import TIME_WORDS, TimeColumns, timeline
from scenarios.readers.tables.rows import REMARKS, Rows
from scenarios.study import InputSettings

HEADER_WORDS = tuple(dict.fromkeys(("time", "load", "hour", *TIME_WORDS)))
"""By which the header is told from a title. A message names the first three."""
LOAD = "load"
FLAGS = ("must_run", "self_committed", "held_off", "keeps_status", "overruled")
MAXIMA = ("max_mw", "capacity_factor")
"""The two ways in which a series gives a unit's maximum."""
HOURLY = {
    "units": (*MAXIMA, "min_mw", "marginal_cost", "output_cap", *FLAGS),
    "storage": ("power_mw", "charge_mw", "inflow_mw", "minimum_mwh", "maximum_mwh", "marginal_cost", "charge_cost"),
    "bids": ("mw", "price", "new_block"),
    "virtuals": ("mw", "price"),
    "reserves": ("requirement_mw",),
    "reserve_offers": ("price", "limit_mw", "offline_mw"),
    "lines": ("limit_mw", "reverse_limit_mw", "emergency_limit_mw"),
    "interfaces": ("limit_mw", "reverse_limit_mw"),
    "constraints": ("least", "most"),
}
"""By table, the columns that a series `NAME.COLUMN` can give."""
BY_NAME_ALONE = ("max_mw", "power_mw", "mw", "requirement_mw")
LIMITS = ("limit_mw", "offline_mw", "output_cap", "maximum_mwh", ".most")
OPEN_ENDED = dict.fromkeys(LIMITS, inf) | {".least": -inf}
"""By the end of a header, the infinity that stands for no limit in its column."""
IN_MWH = "is in MWh, but is read in MW: divide it by the period's hours"


class Slot(NamedTuple):
    """What a series can be for. Load has the column `load`, under its bus or under no name."""

    name: str
    column: str

    @property
    def header(self) -> str:
        if self.column == LOAD:
            return f"{LOAD}.{self.name}" if self.name else LOAD
        return f"{self.name}.{self.column}"

    @property
    def headers(self) -> tuple[str, ...]:
        return (self.name, self.header) if self.column in BY_NAME_ALONE else (self.header,)


class Series:
    """Every column must find its slot, so that a misspelt one cannot pass unnoticed."""

    def __init__(self, sheet: Sheet, settings: InputSettings, open_ended: Mapping[str, float] | None = None) -> None:
        """`open_ended` adds to `OPEN_ENDED`."""
        limits.check_limit("hours", len(sheet.rows), limits.SERIES_HOURS, sheet.source)
        header, faults = sheet.header, Faults()
        faults += [f"{sheet.source}: the column '{name}' appears twice" for name in _repeated(header)]
        with in_source(sheet.source):
            days, hours = TimeColumns.of(header)
        columns = [at for at, name in enumerate(header) if at not in (days, hours) and key_of(name) not in REMARKS]
        measures = [re.sub(r"\W", "", str(cell)).casefold() for cell in next(iter(sheet.rows.values()), ())]
        sheet = without_measures(sheet, {at: _measured_as(split_measure(header[at])[0]) for at in columns})
        with faults.gather():
            self.timeline = timeline(sheet, days, hours, settings.date_order)
            if self.timeline.period_minutes != HOUR and "mwh" in measures:
                faults.append(f"{sheet.source}: a column {IN_MWH}")
        values = {}
        with faults.gather():
            mark = decimal_mark(sheet, columns, settings.decimal)
            for at in columns:
                with faults.gather():
                    key = key_of(split_measure(header[at])[0])
                    ends = [own for end, own in {**OPEN_ENDED, **(open_ended or {})}.items() if key.endswith(end)]
                    values[header[at]] = column_of(sheet, at, mark, is_limit=inf in ends, is_floor=-inf in ends)
        faults.raise_any()
        order, numbers = self.timeline.order, list(sheet.rows)
        self.source, self.hours, self.first_day = sheet.source, len(order), self.timeline.first_day
        self.period_minutes = self.timeline.period_minutes
        self.notes = [*sheet.notes, *self.timeline.notes]
        self.chord_errors: list[ChordError] = []
        """Of the quadratic costs, which share one note."""
        self._rows = [numbers[at] for at in order]
        self._values = {name: column[order] for name, column in values.items()}
        self._fixed = [name for name in header if name not in values]
        self._header_of: dict[Slot, str] = {}
        self._known: list[str] = []
        self._placed: set[str] = set()

    def add_unless_given(self, header: str, values: Floats) -> None:
        """A column from another source. It must come before `assign`."""
        self._values.setdefault(header, values)

    def assign(self, slots: Iterable[Slot]) -> Iterator[str]:
        """Give each column to the one slot that it names, and yield the faults. No name takes a column of load."""
        spelt: dict[str, list[Slot]] = defaultdict(list)
        for slot in dict.fromkeys(slots):
            for header in slot.headers:
                spelt[header].append(slot)
        self._known = sorted(spelt, key=lambda header: (header != LOAD, "." in header))
        loads = Names("column", (header for header, found in spelt.items() if _of_load(found)))
        everything = Names("column", spelt)
        for header in sorted(self._values, key=lambda header: header not in spelt):
            bare, measure = (header, "") if everything.candidates(header) else split_measure(header)
            for_load = [name for name in loads.candidates(bare) if name == bare or name not in self._values]
            found = [slot for name in for_load or everything.candidates(bare) for slot in spelt[name]]
            found = _of_load(found) if for_load else found
            if found:
                self._placed.add(header)
            if len(found) == 1 and found[0] not in self._header_of:
                self._header_of[found[0]] = header
                column = "mw" if _of_load(found) else found[0].column
                if fault := measure_fault(header, column, measure):
                    yield f"{self.source}: {fault}"
                elif measure.casefold() == "mwh" and not column.endswith("mwh") and self.period_minutes != HOUR:
                    yield f"{self.source}: the column '{header}' {IN_MWH}"
                if _of_load(found) and (is_huge := np.abs(self._values[header]) > LARGEST).any():
                    place = self.place_of(int(np.argmax(is_huge)))
                    yield f"{place}: '{header}' is above the limit of {LARGEST:g} MW: is a value missing?"
            elif found:
                yield f"{self.source}: the column '{header}' {self._why_not(found)}"
        taken = {key_of(h) for h in (*self._fixed, *(h for slot, h in self._header_of.items() if slot.column == LOAD))}
        self.notes += [
            f"{self.source}: a fixed column has the name of '{slot.name}', whose own series would be '{slot.header}'"
            for header, found in spelt.items()
            for slot in found
            if header == slot.name and key_of(header) in taken and slot not in self._header_of
        ]

    def _why_not(self, found: list[Slot]) -> str:
        if len(found) == 1:
            return f"appears twice, also as '{self._header_of[found[0]]}'"
        headers = first_few([f"'{slot.header}'" for slot in found])
        return f"could be for several names: write it as one of {headers}, or rename them"

    @property
    def assigned(self) -> Mapping[Slot, str]:
        """The header of each slot that has a column."""
        return self._header_of

    def has(self, name: str, column: str) -> bool:
        return Slot(name, column) in self._header_of

    def get(self, name: str, column: str) -> Floats | None:
        header = self._header_of.get(Slot(name, column))
        return None if header is None else self._values[header]

    def value(self, name: str, column: str, otherwise: float | None) -> Any:
        values = self.get(name, column)
        return otherwise if values is None else values

    def flags(self, name: str, column: str, otherwise: bool = False) -> Bools | bool:
        if (values := self.get(name, column)) is None:
            return otherwise
        if not (is_flag := np.isin(values, (0, 1))).all():
            raise InputError(f"its series {column} must be 0 or 1, at {self.place_of(int(np.argmin(is_flag)))}")
        return values > 0

    def given(self, name: str, columns: Iterable[str]) -> list[str]:
        return [column for column in columns if self.has(name, column)]

    @property
    def day_periods(self) -> int:
        return 24 * HOUR // self.period_minutes if self.first_day else self.hours

    @property
    def days(self) -> int:
        return self.hours // self.day_periods

    def keep_days(self, first: int, count: int) -> None:
        if self.first_day:
            kept = slice(first * self.day_periods, (first + count) * self.day_periods)
            self._rows, self._values = self._rows[kept], {name: own[kept] for name, own in self._values.items()}
            self.hours, self.first_day = len(self._rows), self.first_day + timedelta(first)
            self.timeline = self.timeline._replace(first_day=self.first_day, order=self.timeline.order[kept])

    def stamp(self, period: int) -> str:
        """When a period starts, which may lie outside the series."""
        if not self.first_day:
            return f"hour {self.timeline.first_hour + period * self.period_minutes / HOUR:g}"
        start = datetime.combine(self.first_day, time()) + timedelta(minutes=period * self.period_minutes)
        return f"{start:%Y-%m-%d %H:%M}"

    def place_of(self, hour: int) -> str:
        return f"{self.source}, row {self._rows[hour]}"

    def unused(self) -> list[str]:
        headers = [header for header in self._values if header not in self._placed]
        words = "the column {} belongs to nothing", "the columns {} belong to nothing"
        return [f"{self.source}: {fault}" for fault in unknown_names(headers, self._known, *words, shown=12)]


def note_load_given_twice(series: Series, buses: Iterable[str]) -> None:
    """A total and its own parts would be added."""
    total, parts = series.get("", LOAD), sum(series.value(bus, LOAD, 0.0) for bus in buses)
    if total is not None and total.any() and np.allclose(total, parts, rtol=1e-3):
        series.notes.append(
            f"{series.source}: the columns of load by bus add up to the column 'load', and come on top of it, "
            "so load is doubled: if they say the same, remove one or the other"
        )


def point_columns(points: int) -> list[str]:
    """The series that can move each point of a cost curve."""
    return [f"{axis}_{number}" for axis in ("mw", "cost") for number in range(1, points + 1)]


def start_columns(tiers: int) -> list[str]:
    """The series that can give the cost of each tier of a start."""
    return ["startup_cost", *(f"startup_cost_{number}" for number in range(2, tiers + 1))]


def slots_of(rows: Rows) -> list[Slot]:
    buses = [row.name for row in rows["buses"].values()] or [SYSTEM_BUS]
    points = Counter(row.unit for row in rows["cost_curves"].values())
    tiers = Counter(row.unit for row in rows["cost_tiers"].values() if row.event == "start")
    return [
        *(Slot(row.name, column) for row in rows["units"].values() for column in start_columns(tiers[row.name])),
        *(Slot(bus, LOAD) for bus in ("", *buses)),
        *(Slot(row.name, column) for table in HOURLY for row in rows[table].values() for column in HOURLY[table]),
        *(Slot(row.name, field) for row in rows["resources"].values() for field in row.timed),
        *(Slot(unit, column) for unit, count in points.items() for column in point_columns(count)),
    ]


def _of_load(slots: list[Slot]) -> list[Slot]:
    return [slot for slot in slots if slot.column == LOAD]


def _repeated(header: list[str]) -> list[str]:
    return [name for name, count in Counter(header).items() if count > 1]


def _measured_as(header: str) -> str:
    """The key by which a column's unit of measure is looked up."""
    return key_of(header.rpartition(".")[2]) if "." in header else "mw"
