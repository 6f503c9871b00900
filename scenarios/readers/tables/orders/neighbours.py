"""The table `neighbours`: the prices at which neighbouring markets trade."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from market.base.arrays import Floats, Ints
from market.base.options import suggestion
from market.base.periods import HOUR
from market.errors import InputError
from market.network import Network
from market.resources.orders.neighbour import Neighbour
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults
from scenarios.parsing.measures import without_measures
from scenarios.parsing.names import Names, key_of
from scenarios.parsing.numbers import column_of, decimal_mark
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.replay.observed import TIMES, minutes_in
from scenarios.readers.tables.replay.rows import refuse
from scenarios.readers.tables.rows import REMARKS

UNLIMITED_MW = 1e6


def time_column(sheet: Sheet) -> int:
    if len(found := [at for at, header in enumerate(sheet.header) if key_of(header) in TIMES]) != 1:
        raise InputError("needs one column 'time'", sheet.source)
    return found[0]


def neighbour_prices(
    sheet: Sheet, known: Collection[str], timeline: Timeline, starts: Ints, decimal: str | None
) -> dict[str, Floats]:
    """By neighbour, its prices in the periods that start so many minutes after the first midnight, by the clock.

    A row holds for its day's step. Where clocks go back, a time comes twice, in `starts` as in the table.
    """
    limits.check_limit("rows", len(sheet.rows), limits.SERIES_HOURS, sheet.source)
    limits.check_limit("prices", len(sheet.rows) * len(sheet.header), limits.OBSERVED_PRICES, sheet.source)
    time, names, columns, faults = time_column(sheet), Names("neighbour", known), dict[str, int](), Faults()
    for at, header in enumerate(sheet.header):
        if (name := names.meant(header)) in columns:
            faults.append(f"the column '{header}' appears twice")
        elif name in known:
            columns[name] = at
        elif at != time and key_of(header) not in REMARKS:
            faults.append(f"the column '{header}' is no neighbour's: {suggestion(header, known)}")
    faults += [] if columns or faults else ["needs a column for each neighbour"]
    faults.raise_any(sheet.source)
    sheet = without_measures(sheet, dict.fromkeys(columns.values(), "price"))
    mark = decimal_mark(sheet, columns.values(), decimal)
    rows = pd.DataFrame(
        {"time": pd.Series(sheet.column(time), dtype=object), "file": sheet.source, "line": list(sheet.rows)}
    )
    minutes = minutes_in(rows, "time", timeline, sheet.source)
    is_inside = (minutes >= 0) & (minutes < starts.max() + timeline.period_minutes)
    refuse(rows, is_inside & (minutes % timeline.period_minutes > 0), "its time begins none of the market's periods")
    chosen = list(_rows_for(starts, minutes, timeline, sheet))
    return {name: column_of(sheet, at, mark)[chosen] for name, at in columns.items()}


def _rows_for(starts: Ints, minutes: Ints, timeline: Timeline, sheet: Sheet) -> Iterator[int]:
    at_minute, steps, seen = defaultdict(list), dict[int, int](), dict[int, int]()
    for row, minute in enumerate(minutes.tolist()):
        at_minute[minute].append(row)
        day = minute // (24 * HOUR)
        steps[day] = int(np.gcd(steps.get(day, max(HOUR, timeline.period_minutes)), minute))
    for start in starts.tolist():
        day, within = divmod(start, 24 * HOUR)
        found, seen[start] = at_minute.get(start - start % steps.get(day, 1), []), seen.get(start, -1) + 1
        if not found or len(found) > 1 + (within // HOUR == 2):
            fault = "no row" if not found else "more than one row"
            when = f"{within // HOUR:02}:{within % HOUR:02} on day {day + 1} of the system"
            raise InputError(f"has {fault} for {when}", sheet.source)
        yield found[min(seen[start], len(found) - 1)]


def behind_lines(bus: str, price: Floats, network: Network) -> Neighbour:
    """A neighbour that is a bus. It would trade more than its lines can carry, so they alone limit it."""
    ranges = (line.normal_range for line in network.all_lines if bus in (line.from_bus, line.to_bus))
    most = min(2 * sum(float(np.max(np.abs(mw))) for own in ranges for mw in own) + 1, UNLIMITED_MW)
    return Neighbour(name=bus, bus=bus, technology="import", price=price, import_limit=most, export_limit=most)
