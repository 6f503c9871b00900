"""The outages table, as the MW that each unit has left by hour."""

from collections.abc import Mapping
from math import ceil, floor, inf

import numpy as np

from market.base.arrays import Floats
from market.base.periods import HOUR
from market.errors import InputError
from scenarios.parsing.faults import Faults
from scenarios.parsing.names import first_few
from scenarios.readers.tables.rows import OutageRow
from scenarios.readers.tables.series import Series


def availability(rows: Mapping[str, OutageRow], series: Series, faults: Faults) -> dict[str, Floats]:
    """By unit, for those with an outage. A period that an outage touches counts whole, and the deepest one wins."""
    available: dict[str, Floats] = {}
    outside = []
    with faults.gather("outages: "):
        hours_until = series.timeline.hours_until([cell for row in rows.values() for cell in (row.start, row.end)])
        for place, row in rows.items():
            with faults.gather(f"{place}: "):
                start, end = (
                    round(hours_until(cell) * HOUR / series.period_minutes, 6) for cell in (row.start, row.end)
                )
                hours = np.arange(series.hours)
                if series.first_day is None and end < start:  # over midnight, in a day that repeats
                    during = (hours >= floor(start)) | (hours < ceil(end))
                elif end > start:
                    during = (hours >= floor(start)) & (hours < ceil(end))
                else:
                    raise InputError("to is not after from: it is when the unit is back, and a date means its 00:00")
                if not during.any():
                    outside.append(place)
                    continue
                own = available.setdefault(row.unit, np.full(series.hours, inf))
                own[during] = np.minimum(own[during], row.available_mw)
    if outside:
        series.notes.append(f"{first_few(outside)}: the outage lies outside the series, and has no effect")
    if shares := [place for place, row in rows.items() if 0 < row.available_mw < 1]:
        series.notes.append(
            f"{first_few(shares)}: available_mw is read as MW: if it is a share, multiply it by the capacity"
        )
    return available
