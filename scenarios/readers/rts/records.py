"""The format's small tables, as rows whose cells are checked as they are taken."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from market.base.options import suggestion
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.entries import LARGEST, REQUIRED
from scenarios.parsing.faults import Faults, is_unlimited
from scenarios.parsing.names import Remarks, key_of, label_of
from scenarios.parsing.numbers import PLAIN, decimal_mark, number_of
from scenarios.parsing.sheets import Sheet, csv_sheet
from scenarios.readers.rts.columns import ALIASES, COLUMNS, column_key
from scenarios.study import InputSettings

BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none")
"""How programs write a number that is missing."""
T = TypeVar("T")


class Record:
    """A row. An empty cell is the same as a column that the table lacks."""

    def __init__(self, source: str, row: int, cells: Mapping[str, str], mark: str, name: str) -> None:
        self.name, self._cells, self._mark = name, cells, mark
        self.place = f"{source}, row {row}" + (f" ('{name}')" if name else "")

    @property
    def columns(self) -> list[str]:
        """The keys of the columns in which it has a value."""
        return [key for key, cell in self._cells.items() if cell.casefold() not in BLANKS]

    def text(self, column: str, default: Any = REQUIRED) -> str:
        if not (cell := self._cells.get(key_of(column), "")) and default is REQUIRED:
            raise InputError(f"'{column}' is empty")
        return cell or default

    def number(self, column: str, default: Any = REQUIRED, *, least: float = -LARGEST) -> Any:
        if (cell := self.text(column, "")).casefold() in BLANKS:
            if default is REQUIRED:
                raise InputError(f"'{column}' is empty or missing: give a number")
            return default
        if is_unlimited(cell) and default == float("inf"):
            return default
        try:
            value = number_of(cell, self._mark)
        except ValueError as error:
            raise InputError(f"'{column}': {error}") from None
        if not least <= value <= LARGEST:
            raise InputError(f"'{column}' is {value:g}: it must be from {least:g} to {LARGEST:g}")
        is_long = len(cell) > 15 or "e" in cell.lower()  # stored studies hold pandas' rounding of the last digit
        return float(pd.to_numeric(cell)) if is_long and self._mark == "." and PLAIN.fullmatch(cell) else value

    def listed(self, column: str) -> tuple[str, ...]:
        """Returns the entries of a cell such as (Coal, Gas CC)."""
        return tuple(filter(None, (entry.strip() for entry in self.text(column, "").strip("() ").split(","))))


class Labels:
    """Names that other tables refer to. An exact one wins; else letter case does not count, and 1.0 is 1."""

    def __init__(self, noun: str, known: Iterable[str]) -> None:
        self._noun, self._known = noun, dict.fromkeys(known)
        self._loose: dict[str, list[str]] = {}
        for name in self._known:
            self._loose.setdefault(_loosely(name), []).append(name)

    def find(self, name: str) -> str | None:
        found = [name] if name in self._known else self._loose.get(_loosely(name), [])
        return found[0] if len(found) == 1 else None

    def meant(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{self._noun} '{name}' is unknown: {suggestion(name, self._known)}")
        return found


def _loosely(name: str) -> str:
    return label_of(float(name)) if len(name) < 16 and re.fullmatch(r"[0-9]+(\.0*)?", name) else key_of(name)


class SourceData:
    """The folder of tables, with all that was noted in reading it."""

    def __init__(self, folder: Path, settings: InputSettings) -> None:
        self.folder, self.settings = folder, settings
        self.notes: list[str] = []
        self.remarks = Remarks()
        self._read: dict[str, list[Record]] = {}

    def has(self, name: str) -> bool:
        return locate(self.folder, name).is_file()

    def sheet(self, name: str, known: Iterable[str], *, may_trail: bool = False) -> Sheet:
        if not self.has(name):
            raise InputError(f"{name} is missing")
        keys = dict.fromkeys(map(key_of, known))
        sheet = csv_sheet(locate(self.folder, name), keys, self.settings.encoding, may_trail=may_trail)
        self.notes += sheet.notes
        return sheet

    def records(self, name: str, *, is_optional: bool = False) -> list[Record]:
        if name not in self._read:
            self._read[name] = [] if is_optional and not self.has(name) else self._records(name)
        return self._read[name]

    def _records(self, name: str) -> list[Record]:
        columns = COLUMNS[name]
        sheet = self.sheet(name, columns.required)
        limits.check_limit("rows", len(sheet.rows), limits.LINES, name)
        spelt = set(map(key_of, sheet.header))
        keys = [key if ALIASES.get(key := key_of(header)) in spelt else column_key(key) for header in sheet.header]
        read = [at for at, header in enumerate(sheet.header) if columns.is_read(header) or columns.is_read(keys[at])]
        faults = Faults(f"the column '{own}' is missing" for own in columns.required if key_of(own) not in keys)
        faults += [f"the column '{sheet.header[at]}' appears twice" for at in read if keys.index(keys[at]) < at]
        faults.raise_any(f"{name}, header row")
        for header in sheet.header:
            if not columns.is_decided(header):
                self.remarks.add(f"these columns of {name} are unknown, and were not read", header)
        first = keys.index(key_of(columns.required[0]))
        numeric = [at for at in read if at != first and not keys[at].startswith(("eligible", "day_ahead", "real_time"))]
        mark = decimal_mark(sheet, numeric, self.settings.decimal)
        return [
            Record(name, number, {keys[at]: row[at] for at in read}, mark, row[first])
            for number, row in sheet.rows.items()
        ]


def read_each(records: Iterable[Record], read: Callable[[Record], T]) -> list[T]:
    """The faults of all rows are raised together, each with its place."""
    found, faults = [], Faults()
    for record in records:
        with faults.gather(f"{record.place}: "):
            found.append(read(record))
    faults.raise_any()
    return found


def by_name(records: list[Record]) -> dict[str, Record]:
    named: dict[str, Record] = {}

    def add(record: Record) -> None:
        if not record.name:
            raise InputError("its name is empty")
        if named.setdefault(record.name, record) is not record:
            raise InputError(f"the name is also that of {named[record.name].place}: make it unique")

    read_each(records, add)
    return named


def locate(folder: Path, written: str) -> Path:
    """Paths are often written on another system: with backslashes, or in another letter case."""
    path = folder
    with suppress(OSError):
        for part in Path(written.replace("\\", "/")).parts:
            siblings = sorted(path.iterdir()) if path.is_dir() and not (path / part).exists() else []
            path = next((other for other in siblings if other.name.casefold() == part.casefold()), path / part)
    return path
