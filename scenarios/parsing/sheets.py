"""Tables as rows of cells under a header, however they were saved."""

import csv
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from io import StringIO
from itertools import islice
from pathlib import Path
from typing import Any

from market.errors import InputError
from scenarios.parsing.names import key_of, label_of
from scenarios.parsing.text import read_text

DELIMITERS = ",;\t|"
TITLE_ROWS = 30
FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Sheet:
    """Cells are stripped text, or from a workbook also numbers, dates and truth values. Empty is ""."""

    source: str
    header: list[str]
    rows: dict[int, list[Any]]
    """By row number in the file."""
    delimiter: str = ","
    notes: tuple[str, ...] = ()

    def column(self, at: int) -> list[Any]:
        return [row[at] for row in self.rows.values()]


Opener = Callable[[Collection[str]], Sheet]
"""Opens a table, given column names by which its header can be told from a title."""


def csv_sheet(
    path: Path, known: Collection[str], encoding: str | None, *, may_trail: bool = False, may_end_early: bool = True
) -> Sheet:
    """`known` holds column names by which the header can be told from a title.

    With `may_trail`, a row may end in more separators than the others. With `may_end_early`, it may lack cells.
    """
    text = read_text(path, encoding)

    def rows(delimiter: str) -> Iterator[list[str]]:
        return csv.reader(StringIO(text.content), delimiter=delimiter, skipinitialspace=True)

    try:
        delimiter = max(
            DELIMITERS,
            key=lambda d: max((_likeness(row, known) for row in islice(rows(d), TITLE_ROWS)), default=(0, 0)),
        )
        cells = [[as_typed(cell.strip()) for cell in row] for row in rows(delimiter)]
    except csv.Error as error:
        raise InputError(f"is not a readable table: {error}; is a quote left open?", path.name) from None
    at = _header_place(cells, known, path.name)
    header, body = _split(cells, at, path.name)
    if not may_trail:
        _check_widths({number: len(cells[number - 1]) for number in body}, len(cells[at]), path.name)
    for number in () if may_end_early else body:
        if (count := len(cells[number - 1])) < len(header):
            raise InputError(f"line {number}: has {count} cells for {len(header)} columns: is it cut off?", path.name)
    return Sheet(path.name, header, body, delimiter, text.notes)


def sheet_of(cells: list[list[Any]], known: Collection[str], source: str) -> Sheet:
    """A table that no separator has shaped, so that nothing hints at its decimal mark."""
    return Sheet(source, *_split(cells, _header_place(cells, known, source), source), delimiter="")


def as_text(name: str) -> str:
    """A name as it is written to CSV, so that no spreadsheet runs it as a formula. Reading undoes this."""
    return f"'{name}" if name.startswith(FORMULA_STARTS) else name


def as_typed(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell.startswith(FORMULA_STARTS, 1) else cell


def _likeness(row: list[Any], known: Collection[str]) -> tuple[int, int]:
    hits = sum(key_of(cell) in known for cell in row)
    return hits, sum(cell != "" for cell in row) if hits else 0


def _header_place(cells: list[list[Any]], known: Collection[str], source: str) -> int:
    likeness = [_likeness(row, known) for row in cells[:TITLE_ROWS]]
    if not likeness or not max(likeness)[0]:
        raise InputError(f"has no header row: expected columns such as {', '.join(list(known)[:3])}", source)
    return likeness.index(max(likeness))


def _check_widths(widths: dict[int, int], header_width: int, source: str) -> None:
    """A stray separator shifts a row's values, which would pass unseen if its last cell is empty."""
    usual = max(header_width, min(widths.values()) if len(widths) > 1 else 0)
    if long := [number for number, width in widths.items() if width > usual]:
        remedy = "is a decimal comma or a name unquoted?"
        raise InputError([f"row {n} has {widths[n]} cells for {usual} columns; {remedy}" for n in long[:5]], source)


def _split(cells: list[list[Any]], at: int, source: str) -> tuple[list[str], dict[int, list[Any]]]:
    """The header, which is at this place, and the rows below it."""
    header = [label_of(cell) for cell in cells[at]]
    named = [index for index, name in enumerate(header) if name]
    rows, faults = {}, []
    for number, row in enumerate(cells[at + 1 :], at + 2):
        if any(cell != "" for cell in row):
            row = [*row, *[""] * (len(header) - len(row))]
            rows[number] = [row[index] for index in named] if len(named) < len(row) else row
            if len(named) < len(row) and sum(c != "" for c in row) > sum(c != "" for c in rows[number]):
                is_index = not header[0] and row[0] != ""
                hint = "from pandas, save with index=False" if is_index else "is a decimal comma or a name unquoted?"
                faults.append(f"row {number}: a value has no column name; {hint}")
    if faults:
        raise InputError(faults[:5], source)
    return [header[index] for index in named], rows
