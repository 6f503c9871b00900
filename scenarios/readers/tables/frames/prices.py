"""Read a table of prices by time and place, such as `observed` or `neighbours`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Floats, Ints
from market.base.options import suggestion
from market.base.periods import HOUR
from scenarios.parsing import limits
from scenarios.parsing.entries import LARGEST
from scenarios.parsing.faults import Faults
from scenarios.parsing.measures import without_measures
from scenarios.parsing.names import Names, key_of
from scenarios.parsing.numbers import decimal_mark, number_of
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.frames.rows import frame_of_sheet, read_each, refuse, start_hours
from scenarios.readers.tables.rows import REMARKS
from scenarios.readers.tables.series import STAMPS

PRICE = "price"
TIMES = (*STAMPS, "hour")


class PriceRows(NamedTuple):
    rows: pd.DataFrame
    """For a message to name one of them."""
    minutes: Ints
    """By row, from the series' first midnight to its time."""
    places: list[str]
    prices: Floats
    """By place and row, in $/MWh. An empty cell is NaN."""


def price_column(place: str) -> str:
    return f"{PRICE}.{place}" if place else PRICE


def read_price_rows(
    sheet: Sheet, known: Mapping[str, str], needed: str, timeline: Timeline, decimal: str | None
) -> PriceRows:
    """`known` has the place for each header that a column may have. `needed` says what a table with none lacks."""
    limits.check_limit("rows", len(sheet.rows), limits.SERIES_HOURS, sheet.source)
    limits.check_limit("prices", len(sheet.rows) * len(sheet.header), limits.OBSERVED_PRICES, sheet.source)
    time, places = _columns(sheet, known, needed)
    columns = {price_column(place): at for place, at in places.items()}
    sheet = without_measures(sheet, dict.fromkeys(columns.values(), PRICE))
    mark, rows = decimal_mark(sheet, columns.values(), decimal), frame_of_sheet(sheet, {"time": time} | columns)
    minutes = np.round(start_hours(rows, timeline, sheet.source) * HOUR).astype(int)
    prices = np.array(
        [read_each(rows, name, lambda cell: np.nan if cell == "" else number_of(cell, mark)) for name in columns], float
    )
    refuse(rows, (np.abs(prices) > LARGEST).any(axis=0), f"a price is beyond the limit of {LARGEST:g}")
    return PriceRows(rows, minutes, list(places), prices)


def _columns(sheet: Sheet, known: Mapping[str, str], needed: str) -> tuple[int, dict[str, int]]:
    """The position of the times, and by place that of its prices."""
    names, faults, columns = Names("column", known), Faults(), dict[str, int]()
    times = [at for at, header in enumerate(sheet.header) if key_of(header) in TIMES]
    for at, header in enumerate(sheet.header):
        if (name := names.meant(header)) in known and known[name] not in columns:
            columns[known[name]] = at
        elif name in known:
            faults.append(f"the column '{header}' appears twice")
        elif at not in times and key_of(header) not in REMARKS:
            faults.append(f"unknown column '{header}': {suggestion(header, known)}")
    if len(times) != 1:
        faults.append("needs one column 'time'")
    if not columns and not faults:
        faults.append(f"needs {needed}")
    faults.raise_any(sheet.source)
    return times[0], columns
