"""The table `neighbours`: the prices at which neighbouring markets trade."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from market.base.arrays import Floats, Ints
from market.base.periods import HOUR
from market.errors import InputError
from market.network import SYSTEM_BUS, Network
from market.resources.orders.neighbour import Neighbour
from scenarios.parsing.sheets import Sheet
from scenarios.parsing.stamps import Timeline
from scenarios.readers.tables.frames.prices import PriceRows, read_price_rows
from scenarios.readers.tables.frames.rows import refuse
from scenarios.readers.tables.series import Series

NEIGHBOURS = "neighbours"
UNLIMITED_MW = 1e6


def neighbours_at_buses(sheet: Sheet, series: Series, network: Network, decimal: str | None) -> list[Neighbour]:
    if network.buses == (SYSTEM_BUS,):
        raise InputError("a neighbour is a bus with lines for its border: add buses and lines", sheet.source)
    starts = np.arange(series.hours) * series.period_minutes
    prices = neighbour_prices(sheet, network.buses, series.timeline, starts, decimal)
    return [_behind_lines(bus, price, network) for bus, price in prices.items()]


def neighbour_rows(sheet: Sheet, known: Collection[str], timeline: Timeline | None, decimal: str | None) -> PriceRows:
    found = read_price_rows(sheet, {name: name for name in known}, "a column for each neighbour", timeline, decimal)
    refuse(found.rows, np.isnan(found.prices).any(axis=0), "a price is empty")
    return found


def neighbour_prices(
    sheet: Sheet, known: Collection[str], timeline: Timeline, starts: Ints, decimal: str | None
) -> dict[str, Floats]:
    """By neighbour, its prices in the periods that start so many minutes after the first midnight, by the clock.

    A row holds for its day's step. Where clocks go back, a time comes twice, in `starts` as in the table.
    """
    rows, minutes, names, prices, _ = neighbour_rows(sheet, known, timeline, decimal)
    is_inside = (minutes >= 0) & (minutes < starts.max() + timeline.period_minutes)
    refuse(rows, is_inside & (minutes % timeline.period_minutes > 0), "its time begins none of the market's periods")
    chosen = list(_rows_for(starts, minutes, timeline, sheet))
    return dict(zip(names, prices[:, chosen], strict=True))


def _rows_for(starts: Ints, minutes: Ints, timeline: Timeline, sheet: Sheet) -> Iterator[int]:
    at_minute, steps = defaultdict(list), dict[int, int]()
    for row, minute in enumerate(minutes.tolist()):
        at_minute[minute].append(row)
        day = minute // (24 * HOUR)
        steps[day] = int(np.gcd(steps.get(day, max(HOUR, timeline.period_minutes)), minute))
    wanted, seen = Counter(starts.tolist()), Counter[int]()
    for start in starts.tolist():
        day, within = divmod(start, 24 * HOUR)
        found = at_minute.get(start - start % steps.get(day, 1), [])
        if not found or len(found) > wanted[start]:
            fault = "no row" if not found else "more than one row"
            when = f"{within // HOUR:02}:{within % HOUR:02} on day {day + 1} of the system"
            raise InputError(f"has {fault} for {when}", sheet.source)
        yield found[min(seen[start], len(found) - 1)]
        seen[start] += 1


def _behind_lines(bus: str, price: Floats, network: Network) -> Neighbour:
    """A neighbour that is a bus. It would trade more than its lines can carry, so they alone limit it."""
    ranges = (line.normal_range for line in network.all_lines if bus in (line.from_bus, line.to_bus))
    most = min(2 * sum(float(np.max(np.abs(mw))) for own in ranges for mw in own) + 1, UNLIMITED_MW)
    return Neighbour(name=bus, bus=bus, technology="import", price=price, import_limit=most, export_limit=most)
