"""The table `observed`: the prices that a real market posted."""

from collections.abc import Iterable
from math import gcd
from pathlib import Path

import numpy as np
import pandas as pd

from market.base.arrays import Ints
from market.base.periods import HOUR
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.parsing.sheets import Sheet, csv_sheet
from scenarios.parsing.stamps import TIME_WORDS, Timeline
from scenarios.readers.tables.frames.prices import PRICE, PriceRows, price_column, read_price_rows
from scenarios.readers.tables.frames.rows import refuse
from scenarios.study import InputSettings
from scenarios.system import DAY, WHOLE_SYSTEM, ObservedPrices, System

HEADER_WORDS = ("time", PRICE, *TIME_WORDS[1:])


def read_observed_file(path: Path, system: System, settings: InputSettings) -> ObservedPrices:
    """For a system of any format, on whose clock the file's times are."""
    minutes = system.auction.period_minutes
    line = Timeline(system.first_day, [], zone=system.zone, date_order=settings.date_order, period_minutes=minutes)
    line = line._replace(day_hours=min(DAY, system.auction.hours * minutes / HOUR))
    return read_observed(csv_sheet(path, HEADER_WORDS, settings.encoding), line, system, settings)


def observed_rows(sheet: Sheet, buses: Iterable[str], timeline: Timeline | None, settings: InputSettings) -> PriceRows:
    known = {price_column(bus): bus for bus in (WHOLE_SYSTEM, *buses)} | {"lmp": WHOLE_SYSTEM}
    found = read_price_rows(sheet, known, f"a column '{PRICE}', or '{PRICE}.BUS'", timeline, settings.decimal)
    if timeline:
        repeated = "its time is repeated; if clocks changed, give UTC offsets here and in the series"
        refuse(found.rows, pd.Series(found.minutes).duplicated(), repeated)
    return found


def read_observed(sheet: Sheet, timeline: Timeline, system: System, settings: InputSettings) -> ObservedPrices:
    """It may have gaps and empty cells, and reach beyond the system's days."""
    _, minutes, buses, table, are_hours = observed_rows(sheet, system.auction.network.buses, timeline, settings)
    span = system.auction.hours * system.auction.period_minutes
    kept = [at for at in np.argsort(minutes) if 0 <= minutes[at] < span]
    if np.isnan(table[:, kept]).all():
        raise InputError("has no price for any period of the system", sheet.source)
    lengths = np.full(len(kept), HOUR) if are_hours else _lengths(minutes[kept], max(HOUR, timeline.period_minutes))
    step = gcd(*lengths.tolist())
    row = np.repeat(np.arange(len(kept)), lengths // step)
    starts = minutes[kept][row] + step * (np.arange(len(row)) - np.searchsorted(row, row))
    limits.check_limit("prices", len(row) * len(table), limits.OBSERVED_PRICES, sheet.source)
    return ObservedPrices(system.first_day, step, starts, dict(zip(buses, table[:, kept][:, row], strict=True)))


def _lengths(minutes: Ints, longest: int) -> Ints:
    """How long each price holds: for the table's one step if it has no gap, and else for its day's, up to `longest`."""
    steps, day = np.unique(np.diff(minutes)), minutes // (DAY * HOUR)
    if len(steps) == 1 and not DAY * HOUR % steps[0] and not minutes[0] % steps[0]:
        return np.full(len(minutes), steps[0])
    by_day = np.full(day[-1] + 1, longest)
    np.gcd.at(by_day, day, minutes)
    return by_day[day]
