"""Read the table `offers`."""

import pandas as pd

from scenarios.parsing.names import key_of
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.frames.rows import names_in, read_each, refuse, start_hours
from scenarios.readers.tables.frames.table import LongTable
from scenarios.readers.tables.replay.rows import ECONOMIC, LABELS, NUMBERED, NUMBERS, TEXTS
from scenarios.readers.tables.rows import column_positions

HEADER_WORDS = (*TEXTS, *NUMBERS)


def _columns(header: list[str], source: str) -> dict[str, int]:
    keys = ["startup_cost" if key == "startup_cost_1" else key for key in map(key_of, header)]
    known = [*HEADER_WORDS, "mw_1", "price_1", "startup_cost_2", "startup_hours_2", *filter(NUMBERED.fullmatch, keys)]
    return column_positions(header, keys, dict.fromkeys(known), ("unit", "time"), source)


OFFERS = LongTable(HEADER_WORDS, TEXTS, _columns, may_end_early=False)


def on_timeline(rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
    """The rows with `start` for `time`, and with names and statuses as they are matched."""
    rows["start"] = start_hours(rows, timeline, rows["file"].iat[0])
    for name in {"unit", *LABELS} & set(rows):
        rows[name] = names_in(rows, name)
    refuse(rows, rows["unit"] == "", "unit is empty")
    rows["status"] = read_each(rows, "status", lambda cell: key_of(cell) or ECONOMIC) if "status" in rows else ECONOMIC
    return rows.drop(columns="time")
