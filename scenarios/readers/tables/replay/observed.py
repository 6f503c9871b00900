"""The table `observed`: the prices that a real market posted."""

from collections.abc import Sequence
from math import gcd
from pathlib import Path

import numpy as np
import pandas as pd

from market.base.arrays import Ints
from market.base.options import suggestion
from market.base.periods import HOUR
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.entries import LARGEST
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.measures import without_measures
from scenarios.parsing.names import Names, key_of
from scenarios.parsing.numbers import decimal_mark, number_of
from scenarios.parsing.sheets import Sheet, csv_sheet
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.replay.rows import refuse
from scenarios.readers.tables.replay.table import read_each
from scenarios.readers.tables.rows import REMARKS
from scenarios.readers.tables.series import STAMPS
from scenarios.study import InputSettings
from scenarios.system import DAY, WHOLE_SYSTEM, ObservedPrices, System

PRICE = "price"
TIMES = (*STAMPS, "hour")
HEADER_WORDS = ("time", PRICE, *TIMES[1:])


def read_observed_file(path: Path, system: System, settings: InputSettings) -> ObservedPrices:
    """For a system of any format, on whose clock the file's times are."""
    minutes = system.auction.period_minutes
    line = Timeline(system.first_day, [], zone=system.zone, date_order=settings.date_order, period_minutes=minutes)
    return read_observed(csv_sheet(path, HEADER_WORDS, settings.encoding), line, system, settings)


def read_observed(sheet: Sheet, timeline: Timeline, system: System, settings: InputSettings) -> ObservedPrices:
    """It may have gaps and empty cells, and reach beyond the system's days."""
    limits.check_limit("rows", len(sheet.rows), limits.SERIES_HOURS, sheet.source)
    limits.check_limit("prices", len(sheet.rows) * len(sheet.header), limits.OBSERVED_PRICES, sheet.source)
    time, columns = _columns(sheet, system.auction.network.buses)
    sheet = without_measures(sheet, dict.fromkeys(columns.values(), PRICE))
    mark = decimal_mark(sheet, columns.values(), settings.decimal)
    cells = {sheet.header[at]: pd.Series(sheet.column(at), dtype=object) for at in (time, *columns.values())}
    rows = pd.DataFrame(cells | {"file": sheet.source, "line": list(sheet.rows)})
    minutes = minutes_in(rows, sheet.header[time], timeline, sheet.source)
    repeated = "its time is repeated; if clocks changed, give UTC offsets here and in the series"
    refuse(rows, pd.Series(minutes).duplicated(), repeated)
    prices = {
        bus: read_each(rows, sheet.header[at], lambda cell: np.nan if cell == "" else number_of(cell, mark))
        for bus, at in columns.items()
    }
    table = np.array(list(prices.values()), float)
    refuse(rows, (np.abs(table) > LARGEST).any(axis=0), f"a price is beyond the limit of {LARGEST:g}")
    span = system.auction.hours * system.auction.period_minutes
    kept = [at for at in np.argsort(minutes) if 0 <= minutes[at] < span]
    if np.isnan(table[:, kept]).all():
        raise InputError("has no price for any period of the system", sheet.source)
    lengths = _lengths(minutes[kept], max(HOUR, timeline.period_minutes))
    step = gcd(*lengths.tolist())
    row = np.repeat(np.arange(len(kept)), lengths // step)
    starts = minutes[kept][row] + step * (np.arange(len(row)) - np.searchsorted(row, row))
    limits.check_limit("prices", len(row) * len(table), limits.OBSERVED_PRICES, sheet.source)
    return ObservedPrices(system.first_day, step, starts, dict(zip(columns, table[:, kept][:, row], strict=True)))


def minutes_in(rows: pd.DataFrame, column: str, timeline: Timeline, source: str) -> Ints:
    """Returns by row the minutes from the series' first midnight to the time in this column."""
    with in_source(source):
        hours_until = timeline.hours_until(rows[column].tolist())
    return np.asarray(np.round(read_each(rows, column, hours_until).astype(float) * HOUR).astype(int))


def _lengths(minutes: Ints, longest: int) -> Ints:
    """How long each price holds: for the table's one step if it has no gap, and else for its day's, up to `longest`."""
    steps, day = np.unique(np.diff(minutes)), minutes // (DAY * HOUR)
    if len(steps) == 1 and not DAY * HOUR % steps[0] and not minutes[0] % steps[0]:
        return np.full(len(minutes), steps[0])
    by_day = np.full(day[-1] + 1, longest)
    np.gcd.at(by_day, day, minutes)
    return by_day[day]


def _columns(sheet: Sheet, buses: Sequence[str]) -> tuple[int, dict[str, int]]:
    """The position of the times, and by bus that of its prices."""
    known = {PRICE: WHOLE_SYSTEM} | {f"{PRICE}.{bus}": bus for bus in buses}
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
        faults.append(f"needs a column '{PRICE}', or '{PRICE}.BUS'")
    faults.raise_any(sheet.source)
    return times[0], columns
