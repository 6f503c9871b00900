"""Read the table `offers`."""

import re

import pandas as pd

from scenarios.parsing.names import key_of
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.frames.rows import names_in, read_each, refuse
from scenarios.readers.tables.frames.table import LongTable
from scenarios.readers.tables.frames.times import row_times, time_keys
from scenarios.readers.tables.replay.rows import ECONOMIC, LABELS, NUMBERED, NUMBERS, TEXTS, numbers_in
from scenarios.readers.tables.rows import column_keys, column_positions

HEADER_WORDS = tuple(dict.fromkeys(("unit", "time", "status", *NUMBERS, *TEXTS)))
STEMS = ("mw", "price", "startup_cost", "startup_hours")


def _columns(header: list[str], source: str) -> dict[str, int]:
    numbers = {number for cell in header for number in re.findall(r"\d+", cell)}
    keys = column_keys(header, [*HEADER_WORDS, *(f"{stem}_{number}" for stem in STEMS for number in numbers)])
    keys = ["startup_cost" if key == "startup_cost_1" else key for key in keys]
    known = [*HEADER_WORDS, "mw_1", "price_1", "mw_2", "price_2", "startup_cost_2", "startup_hours_2"]
    known += filter(NUMBERED.fullmatch, keys)
    return column_positions(header, keys, dict.fromkeys(known), ("unit", "time"), source)


OFFERS = LongTable(HEADER_WORDS, TEXTS, _columns, may_end_early=False)


def on_timeline(rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
    """The rows with `start` for their time. One that names a whole hour holds for it, unless it has `hours`."""
    rows["start"], are_hours = row_times(rows, timeline, rows["file"].iat[0])
    if are_hours:
        rows["hours"] = numbers_in(rows, "hours", 1.0)
    return rows.drop(columns=time_keys(rows))


def with_names(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with names and statuses as they are matched."""
    for name in {"unit", *LABELS} & set(rows):
        rows[name] = names_in(rows, name)
    refuse(rows, rows["unit"] == "", "unit is empty")
    rows["status"] = read_each(rows, "status", lambda cell: key_of(cell) or ECONOMIC) if "status" in rows else ECONOMIC
    return rows
