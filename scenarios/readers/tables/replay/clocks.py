"""How the hours of New York's and New England's markets lie on a series."""

from datetime import datetime, time, timedelta, timezone

from market.errors import InputError
from scenarios.parsing.stamps import HOUR, hours_in, midnight
from scenarios.readers.tables.series import Series

EASTERN = "America/New_York"
STANDARD = timezone(-5 * HOUR)
KEPT_WHOLE = "each is read at its own time, and a study's days keep 24"


def series_start(series: Series, operator: str, notes: list[str], *, may_be_local: bool) -> datetime:
    """The moment at which the series begins.

    Without UTC offsets it is in standard time, or on the market's clock if it `may_be_local` and that never changes.
    """
    if (first := series.first_day) is None:
        raise InputError(f"{operator}'s files need a series with dates", series.source)
    if series.period_minutes > 60:
        raise InputError(f"{operator} offers by the hour, so the rows must be an hour apart or less", series.source)
    odd = [day for day in (first + timedelta(n) for n in range(series.days)) if hours_in(day, EASTERN) != 24]
    notes += [f"{day} has {hours_in(day, EASTERN)} hours in {operator}'s market: {KEPT_WHOLE}" for day in odd]
    if series.timeline.zone:
        return datetime.combine(first, time(), series.timeline.zone)
    start = midnight(first, EASTERN) if may_be_local and not odd else datetime.combine(first, time(), STANDARD)
    clock = "standard time, UTC-5" if start.tzinfo == STANDARD else "daylight time, UTC-4"
    notes.append(f"{series.source} has no UTC offsets, and is taken to be in eastern {clock}")
    return start
