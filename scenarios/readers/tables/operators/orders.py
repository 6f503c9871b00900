"""A system's orders, in its own table or in OMIE's files."""

from datetime import datetime, time, timedelta
from functools import cached_property
from pathlib import Path

import pandas as pd

from market.errors import InputError
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.stamps import STAMPS, TIME_WORDS, Timeline, is_hour_of_day
from scenarios.readers.tables.frames.streams import LineReader, Member
from scenarios.readers.tables.frames.times import row_times, time_keys
from scenarios.readers.tables.operators.files import OperatorFiles, SystemParts, sort_files
from scenarios.readers.tables.orders.neighbours import NEIGHBOURS
from scenarios.readers.tables.orders.omie import PORTUGAL, SPAIN, Omie
from scenarios.readers.tables.orders.omie_files import Sort, sort_of
from scenarios.readers.tables.orders.rows import Calendar, all_orders, offers_of
from scenarios.readers.tables.orders.table import ORDERS, in_periods
from scenarios.readers.tables.rows import BusRow, LineRow
from scenarios.readers.tables.series import Series
from scenarios.study import InputSettings
from scenarios.system import System


class OrderFiles(OperatorFiles):
    """The table `orders`."""

    TABLE = "orders"

    def __init__(self, settings: InputSettings) -> None:
        super().__init__(settings)
        self._notes: list[str] = []

    @cached_property
    def _rows(self) -> pd.DataFrame:
        if len(self.tables) > 1:
            raise InputError(f"there is more than one table called '{self.TABLE}': join them")
        return all_orders(ORDERS.frames(self.tables[0], LineReader(), self._settings, self._notes))

    def own_series(self) -> Series:
        header = time_keys(self._rows)
        firsts = self._rows.drop_duplicates(header)
        cells = firsts[header].to_numpy(object).tolist()
        if len(header) == 1 and header[0] in STAMPS and is_hour_of_day(cells[0][0]):
            header = ["hour"]
        return Series(
            Sheet(firsts["file"].iat[0], header, dict(zip(firsts["line"], cells, strict=True))), self._settings
        )

    def faults(self, timeline: Timeline | None) -> list[str]:
        faults = Faults()
        with faults.gather():
            rows = self._rows
            if timeline:
                row_times(rows, timeline, rows["file"].iat[0])
        return faults

    def add_to(self, parts: SystemParts) -> None:
        series = parts.series
        rows = in_periods(self._rows, series, self._notes)
        parts.orders |= offers_of(rows, Calendar(series.hours, series.day_periods, series.first_day))
        parts.notes += self._notes


class OmieFiles(OperatorFiles):
    """They give orders, two buses and the line between them, trade with France, and the real prices."""

    def __init__(self, settings: InputSettings) -> None:
        super().__init__(settings)
        self.found: list[tuple[Sort, Member]] = []

    def __bool__(self) -> bool:
        return bool(self.found)

    def claims(self, member: Member) -> bool:
        if sort := sort_of(member):
            self.found.append((sort, member))
        return bool(sort)

    @cached_property
    def _omie(self) -> Omie:
        return Omie(self.found)

    def own_series(self) -> Series:
        omie = self._omie
        start, step = datetime.combine(omie.first_day, time()), timedelta(minutes=omie.minutes)
        stamps = {at + 2: [f"{start + at * step:%Y-%m-%d %H:%M}"] for at in range(omie.calendar.periods)}
        return Series(Sheet("OMIE's files", ["time"], stamps), self._settings)

    def add_to(self, parts: SystemParts) -> None:
        omie, rows, series, line = self._omie, parts.rows, parts.series, self._omie.line
        calendar = Calendar(series.hours, series.day_periods, series.first_day)
        if calendar != omie.calendar:
            span = f"{omie.days} days from {omie.first_day}, in periods of {omie.minutes} minutes"
            raise InputError(f"must cover just what OMIE's files do: {span}", series.source)
        known = {row.name for row in rows["buses"].values()}
        rows["buses"] |= {f"OMIE's zone {bus}": BusRow(name=bus) for bus in (SPAIN, PORTUGAL) if bus not in known}
        rows["lines"]["OMIE's capacities"] = LineRow(name=line.name, from_bus=SPAIN, to_bus=PORTUGAL, kind="dc")
        for column, mw in zip(("limit_mw", "reverse_limit_mw"), line.normal_range, strict=True):
            series.add_unless_given(f"{line.name}.{column}", mw)
        parts.orders |= offers_of(omie.rows, calendar)
        parts.orders["the border with France"] = omie.france(parts.neighbours, self._settings)
        parts.neighbours, parts.observed, parts.currency = None, omie.observed, "€"
        parts.notes += omie.notes


def read_omie_day(folder: Path, settings: InputSettings) -> System:
    """As a case: OMIE's files alone, with the day's own number of periods."""
    files = OmieFiles(settings)
    with in_source(str(folder)):
        others = sort_files(folder, [files], settings.encoding)
        for error in others.damaged.values():
            raise error
        named = [name for name, (stem, _) in others.tables.items() if key_of(stem) == NEIGHBOURS]
        sheet = others.tables.pop(named[0])[1](TIME_WORDS) if named else None
        omie = Omie(files.found, whole_days=False)
        auction = omie.alone(omie.france(sheet, settings))
    unread = [name for name in others.tables if not name.lower().endswith(".txt")]
    notes = [f"{name} was not read: as a case, OMIE's files stand alone" for name in unread]
    return System(auction=auction, notes=(*omie.notes, *notes))
