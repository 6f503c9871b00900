"""What a system's folder holds of an exchange, and how that joins its other tables."""

from collections.abc import Callable, Collection
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from market.errors import InputError
from market.network import SYSTEM_BUS, Network
from market.resources.offer import Offer
from scenarios.parsing.faults import in_source
from scenarios.parsing.names import key_of
from scenarios.parsing.sheets import Sheet, csv_sheet
from scenarios.readers.tables.orders.neighbours import behind_lines, neighbour_prices
from scenarios.readers.tables.orders.omie import PORTUGAL, SPAIN, Omie, omie_files
from scenarios.readers.tables.orders.rows import Calendar, offers_of
from scenarios.readers.tables.orders.table import COLUMNS, in_periods, orders_in_file, orders_in_sheet
from scenarios.readers.tables.replay.observed import TIMES
from scenarios.readers.tables.replay.sources import ARCHIVES
from scenarios.readers.tables.replay.streams import Member
from scenarios.readers.tables.replay.table import SHEET_BYTES
from scenarios.readers.tables.rows import BusRow, LineRow, Rows
from scenarios.readers.tables.series import Series
from scenarios.study import InputSettings
from scenarios.system import System

ORDERS, NEIGHBOURS = "orders", "neighbours"
Opener = Callable[[Collection[str]], Sheet]


class Exchange:
    """Takes its own files out of those that the reader of tables has found."""

    def __init__(self, path: Path, settings: InputSettings) -> None:
        self._settings, self._omie_files = settings, omie_files(path)
        self._large: list[Member] = []
        self._sheets: dict[str, Opener] = {}
        self._rows = pd.DataFrame()
        self.omie: Omie | None = None
        self.notes: list[str] = []

    def claims(self, member: Member) -> bool:
        """Whether it is one of OMIE's files, or a table of orders that has to be read in blocks."""
        if is_large := key_of(member.stem) == ORDERS and _is_large(member):
            self._large.append(member)
        return is_large or any(member == own for _, own in self._omie_files)

    def take_tables(self, openers: dict[str, Opener]) -> None:
        self._sheets = {name: openers.pop(name) for name in (ORDERS, NEIGHBOURS) if name in openers}

    @property
    def has_orders(self) -> bool:
        return bool(self._omie_files or self._large or ORDERS in self._sheets)

    def read(self) -> None:
        frames = list(map(orders_in_file, self._large))
        if ORDERS in self._sheets:
            sheet = self._sheets[ORDERS](COLUMNS)
            self.notes += sheet.notes
            frames.append(orders_in_sheet(sheet, self._settings.decimal))
        if len(frames) > 1:
            raise InputError(f"there is more than one table called '{ORDERS}': join them")
        self._rows = frames[0] if frames else self._rows
        self.omie = Omie(self._omie_files) if self._omie_files else None

    def own_series(self) -> Series:
        """For a system without that table: the periods of its orders, with no fixed load."""
        if omie := self.omie:
            start, step = datetime.combine(omie.first_day, time()), timedelta(minutes=omie.minutes)
            stamps = {at + 2: [f"{start + at * step:%Y-%m-%d %H:%M}"] for at in range(omie.calendar.periods)}
            return Series(Sheet("OMIE's files", ["time"], stamps), self._settings)
        firsts = self._rows.drop_duplicates("time")
        is_dated = any(len(str(cell)) > 5 and not isinstance(cell, time) for cell in firsts["time"])
        stamps = {line: [cell] for line, cell in zip(firsts["line"], firsts["time"], strict=True)}
        return Series(Sheet(firsts["file"].iat[0], ["time" if is_dated else "hour"], stamps), self._settings)

    def complete(self, rows: Rows, series: Series) -> None:
        """Add the buses and the line that OMIE's files stand for."""
        if not (omie := self.omie):
            return
        if (series.first_day, series.hours, series.period_minutes) != (
            omie.first_day,
            omie.calendar.periods,
            omie.minutes,
        ):
            span = f"{omie.days} days from {omie.first_day}, in periods of {omie.minutes} minutes"
            raise InputError(f"must cover just what OMIE's files do: {span}", series.source)
        known = {row.name for row in rows["buses"].values()}
        rows["buses"] |= {f"OMIE's zone {bus}": BusRow(name=bus) for bus in (SPAIN, PORTUGAL) if bus not in known}
        line = omie.line
        rows["lines"]["OMIE's capacities"] = LineRow(name=line.name, from_bus=SPAIN, to_bus=PORTUGAL, kind="dc")
        for column, mw in zip(("limit_mw", "reverse_limit_mw"), line.normal_range, strict=True):
            series.add_unless_given(f"{line.name}.{column}", mw)

    def orders(self, series: Series) -> dict[str, Offer]:
        """By their place in the files. A bus may still be empty, or loosely spelt."""
        calendar, found = Calendar(series.hours, series.day_periods, series.first_day), dict[str, Offer]()
        if len(self._rows):
            found |= offers_of(in_periods(self._rows, series, self.notes), calendar)
        if self.omie:
            found |= offers_of(self.omie.rows, calendar)
            found["the border with France"] = self.omie.france(self._neighbours(), *_formats(self._settings))
            self.notes += self.omie.notes
        return found

    def neighbours(self, series: Series, network: Network) -> list[Offer]:
        """Those that are buses. With OMIE's files, France is none."""
        if self.omie or (sheet := self._neighbours()) is None:
            return []
        if network.buses == (SYSTEM_BUS,):
            raise InputError("a neighbour is a bus with lines for its border: add buses and lines", sheet.source)
        starts = np.arange(series.hours) * series.period_minutes
        prices = neighbour_prices(sheet, network.buses, series.timeline, starts, self._settings.decimal)
        return [behind_lines(bus, price, network) for bus, price in prices.items()]

    def _neighbours(self) -> Sheet | None:
        return self._sheets[NEIGHBOURS](TIMES) if NEIGHBOURS in self._sheets else None


def read_omie_day(folder: Path, settings: InputSettings) -> System:
    """As a case: OMIE's files alone, with the day's own number of periods."""
    tables = {key_of(path.stem): path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".csv"}
    with in_source(str(folder)):
        omie = Omie(found := omie_files(folder), whole_days=False)
        opener = partial(csv_sheet, known=TIMES, encoding=settings.encoding)
        sheet = opener(tables.pop(NEIGHBOURS)) if NEIGHBOURS in tables else None
        auction = omie.alone(omie.france(sheet, *_formats(settings)))
    unread = [path.name for path in tables.values() if all(path != member.path for _, member in found)]
    notes = [f"{name} was not read: as a case, OMIE's files stand alone" for name in unread]
    return System(auction=auction, notes=(*omie.notes, *notes))


def _formats(settings: InputSettings) -> tuple[str | None, str | None]:
    return settings.date_order, settings.decimal


def _is_large(member: Member) -> bool:
    return member.path.suffix.lower() in ARCHIVES or member.path.stat().st_size > SHEET_BYTES
