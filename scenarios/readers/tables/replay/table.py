"""Read the table `offers`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from market.base.options import suggestion
from market.errors import InputError
from scenarios.parsing.faults import Faults, in_source, is_unlimited
from scenarios.parsing.measures import without_measures
from scenarios.parsing.names import key_of, label_of
from scenarios.parsing.numbers import decimal_mark, number_of
from scenarios.parsing.sheets import Sheet, as_typed
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.replay.rows import ECONOMIC, LABELS, NUMBERED, NUMBERS, TEXTS, joined, refuse
from scenarios.readers.tables.replay.streams import LineReader, Member, cells_of, frame_of
from scenarios.readers.tables.rows import REMARKS

HEADER_WORDS = (*TEXTS, *NUMBERS)
SHEET_BYTES = 20_000_000
"""A larger file is read in blocks, and so must be plain: UTF-8, with commas, and with its header on the first line."""


def rows_of_sheet(sheet: Sheet, decimal: str | None) -> pd.DataFrame:
    columns = _columns(sheet.header, sheet.source)
    numeric = {at: name for name, at in columns.items() if name not in TEXTS}
    sheet = without_measures(sheet, numeric)
    mark = decimal_mark(sheet, numeric, decimal)
    cells = {name: pd.Series(sheet.column(at), dtype=object) for name, at in columns.items()}
    rows = pd.DataFrame(cells | {"file": sheet.source, "line": list(sheet.rows)})

    def number(cell: Any) -> float:
        return np.nan if cell == "" else np.inf if is_unlimited(cell) else number_of(cell, mark)

    return rows.assign(**{name: read_each(rows, name, number).astype(float) for name in numeric.values()})


def rows_of_file(member: Member, reader: LineReader) -> pd.DataFrame:
    def frames() -> Iterator[pd.DataFrame]:
        header: list[str] = []
        for lines in reader.blocks(member, is_strict=True):
            if lines and not header:
                header = cells_of(*lines.pop(0), member.name)
                if len(header) == 1:
                    raise InputError("a table this large, or packed, needs commas and no title", member.name)
            if lines:
                yield frame_of(lines, _columns(header, member.name), TEXTS, len(header), member.name)

    return joined(frames())


def on_timeline(rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
    """The rows with `start` for `time`, and with names and statuses as they are matched."""
    if rows.empty:
        return rows
    with in_source(rows["file"].iat[0]):
        hours_until = timeline.hours_until(list(rows["time"].unique()))
    rows["start"] = read_each(rows, "time", hours_until).astype(float)
    for name in {"unit", *LABELS} & set(rows):
        rows[name] = pd.Series(read_each(rows, name, lambda cell: as_typed(label_of(cell))), dtype=object)
    refuse(rows, rows["unit"] == "", "unit is empty")
    rows["status"] = read_each(rows, "status", lambda cell: key_of(cell) or ECONOMIC) if "status" in rows else ECONOMIC
    return rows.drop(columns="time")


def read_each(rows: pd.DataFrame, column: str, read: Callable[[Any], Any]) -> np.ndarray:
    """Each distinct cell is read once. A fault names the first line that has it."""
    codes, cells = pd.factorize(rows[column].to_numpy(object))
    values = np.empty(len(cells), object)
    for at, cell in enumerate(cells):
        try:
            values[at] = read(cell)
        except (InputError, ValueError, OverflowError) as error:
            refuse(rows, codes == at, f"{column}: {error}".replace("{", "{{").replace("}", "}}"))
    return values[codes]


def _columns(header: list[str], source: str) -> dict[str, int]:
    """Their positions, by name."""
    keys = ["startup_cost" if key == "startup_cost_1" else key for key in map(key_of, header)]
    known, faults = [*HEADER_WORDS, "mw_1", "price_1", "startup_cost_2", "startup_hours_2"], Faults()
    for at, key in enumerate(keys):
        if key not in (*HEADER_WORDS, *REMARKS) and not NUMBERED.fullmatch(key):
            faults.append(f"unknown column '{header[at]}': {suggestion(key, known)}")
        elif key in keys[:at]:
            faults.append(f"the column '{key}' appears twice")
    faults += [f"the column '{name}' is missing" for name in ("unit", "time") if name not in keys]
    faults.raise_any(source)
    return {key: at for at, key in enumerate(keys) if key not in REMARKS}
