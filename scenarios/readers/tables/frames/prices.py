"""Read a table of prices by time and place, such as `observed` or `neighbours`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Floats, Ints
from market.base.periods import HOUR
from scenarios.parsing import limits
from scenarios.parsing.entries import LARGEST
from scenarios.parsing.faults import Faults
from scenarios.parsing.measures import measure_fault, split_measure, without_measures
from scenarios.parsing.names import Names
from scenarios.parsing.numbers import decimal_mark, number_of
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.stamps import BEGINNING, ENDING, TIME_WORDS, Timeline
from scenarios.readers.tables.frames.rows import frame_of_sheet, read_each, refuse
from scenarios.readers.tables.frames.times import row_times
from scenarios.readers.tables.rows import REMARKS, column_keys, time_positions, unknown_columns

PRICE = "price"


class PriceRows(NamedTuple):
    rows: pd.DataFrame
    """For a message to name one of them."""
    minutes: Ints
    """By row, from the series' first midnight to its time."""
    places: list[str]
    prices: Floats
    """By place and row, in $/MWh. An empty cell is NaN."""
    are_hours: bool
    """Whether each row names a whole hour."""


def price_column(place: str) -> str:
    return f"{PRICE}.{place}" if place else PRICE


def read_price_rows(
    sheet: Sheet, known: Mapping[str, str], needed: str, timeline: Timeline | None, decimal: str | None
) -> PriceRows:
    """`known` has the place for each header that a column may have. `needed` says what a table with none lacks.

    Without a timeline the table can only be checked, and its times are not read.
    """
    limits.check_limit("rows", len(sheet.rows), limits.SERIES_HOURS, sheet.source)
    limits.check_limit("prices", len(sheet.rows) * len(sheet.header), limits.OBSERVED_PRICES, sheet.source)
    times, places = _columns(sheet, known, needed)
    columns = {price_column(place): at for place, at in places.items()}
    sheet = without_measures(sheet, dict.fromkeys(columns.values(), PRICE))
    mark, rows = decimal_mark(sheet, columns.values(), decimal), frame_of_sheet(sheet, times | columns)
    faults, starts, are_hours = Faults(), np.zeros(len(rows)), False
    if timeline:
        with faults.gather():
            starts, are_hours = row_times(rows, timeline, sheet.source)
    with faults.gather():
        read = [read_each(rows, name, lambda cell: np.nan if cell == "" else number_of(cell, mark)) for name in columns]
        prices = np.array(read, float)
        refuse(rows, (np.abs(prices) > LARGEST).any(axis=0), f"a price is beyond the limit of {LARGEST:g}")
    faults.raise_any()
    return PriceRows(rows, np.round(starts * HOUR).astype(int), list(places), prices, are_hours)


def _columns(sheet: Sheet, known: Mapping[str, str], needed: str) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of the times by key, and of the prices by place."""
    names, faults, columns, unknown = Names("column", known), Faults(), dict[str, int](), []
    keys = column_keys(sheet.header, TIME_WORDS)
    for at, header in enumerate(sheet.header):
        bare, measure = (header, "") if names.candidates(header) else split_measure(header)
        if (name := names.meant(bare)) in known and known[name] not in columns:
            columns[known[name]] = at
            faults += filter(None, [measure_fault(header, PRICE, measure)])
        elif name in known:
            faults.append(f"the column '{header}' appears twice")
        elif keys[at] not in (*TIME_WORDS, *REMARKS):
            unknown.append(header)
    faults += unknown_columns(unknown, ["time", "date", "hour", ENDING, BEGINNING, *known])
    with faults.gather():
        times = time_positions(keys)
    if not columns and not faults:
        faults.append(f"needs {needed}")
    faults.raise_any(sheet.source)
    return times, columns
