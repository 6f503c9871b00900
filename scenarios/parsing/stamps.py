"""Times in tables. Those of the series are consecutive periods of one length, from a midnight."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from dateutil import parser

from market.errors import InputError
from scenarios.parsing.faults import in_source
from scenarios.parsing.names import label_of
from scenarios.parsing.sheets import Sheet

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
HAS_DATE = re.compile(r"\d{4}\D+\d{1,2}\D+\d{1,2}|\d{8}|[A-Za-z]{3}.*\d{4}|\d-[A-Za-z]{3}-\d\d")
END_OF_DAY = re.compile(r"(?<=[ T])24:00")
CLOCK = re.compile(r"(\d{1,2})(?::([0-5]\d)(?::00)?|[.,](\d+))?")
SERIAL = re.compile(r"[1-9]\d{4}(?:[.,](\d+))?")
SERIAL_ZERO = datetime(1899, 12, 30)
"""The day from which spreadsheets count."""
T = TypeVar("T")


class Timeline(NamedTuple):
    first_day: date | None
    order: list[int]
    """The table's rows, by position, in order of time."""
    notes: tuple[str, ...] = ()
    zone: tzinfo | None = None
    date_order: str | None = None
    """As the study sets it."""
    is_day_first: bool | None = None
    """As the series' own dates show it, if they do."""
    first_hour: int = 0
    """What the table calls the hour that begins a day."""
    period_minutes: int = 60

    def hours_until(self, cells: Sequence[Any]) -> Callable[[Any], float]:
        """A reader for another table's times, given all of them, that gives hours from the series' start."""
        day_first = _is_day_first(cells, self.date_order, self.is_day_first)

        def hours(cell: Any) -> float:
            if self.first_day is None:
                return _clock_hours(cell) - self.first_hour
            if isinstance(cell, str) and END_OF_DAY.search(cell):
                stamp = _checked_stamp(END_OF_DAY.sub("00:00", cell), day_first) + DAY
            else:
                stamp = _checked_stamp(cell, day_first)
            if stamp.tzinfo and not self.zone:
                raise InputError(f"'{cell}' has a UTC offset, and the series has none here: write its local time")
            start = datetime.combine(self.first_day, time(), self.zone if stamp.tzinfo else None)
            return (stamp - start) / HOUR

        return hours


def timeline(sheet: Sheet, days: int | None, hours: int | None, date_order: str | None) -> Timeline:
    """From the columns at these positions: time stamps, dates with hours, or the hours of a day that repeats."""
    with in_source(sheet.source):
        return _timeline(sheet, days, hours, date_order)


def _timeline(sheet: Sheet, days: int | None, hours: int | None, date_order: str | None) -> Timeline:
    """Stamps with UTC offsets all go to the earliest one's, so a change of clocks shifts nothing."""
    if not sheet.rows:
        raise InputError("has no rows")
    clock = [0.0] * len(sheet.rows) if hours is None else _read_cells(sheet, sheet.column(hours), _clock_hours)
    first_hour = 1 if min(clock) >= 1 and not any(hour % 1 for hour in clock) else 0
    cells = [] if days is None else sheet.column(days)
    day_first = _is_day_first(cells, date_order)
    starts = _stamps(sheet, cells, day_first) if cells else [datetime(2000, 1, 1)] * len(clock)
    zone = min(starts).tzinfo
    starts = [start.astimezone(zone).replace(tzinfo=None) if zone else start for start in starts]
    stamps = [start + round((hour - first_hour) * 60) * MINUTE for start, hour in zip(starts, clock, strict=True)]
    order = sorted(range(len(stamps)), key=stamps.__getitem__)
    numbers = list(sheet.rows)
    period = _checked_period([stamps[at] for at in order], [numbers[at] for at in order], days is not None)
    minutes, per_day = period // MINUTE, DAY // period
    notes = [f"{sheet.source}: its rows were read as periods of {minutes} minutes"] if period > HOUR else []
    if days is None:
        return Timeline(None, order, tuple(notes), first_hour=first_hour, period_minutes=minutes)
    first_day, whole = stamps[order[0]].date(), len(order) // per_day * per_day
    if any(SERIAL.fullmatch(str(cell)) for cell in cells):
        notes.append(f"{sheet.source}: its times were read as a spreadsheet's serial numbers, from {first_day}")
    if whole < len(order):
        last_day, count = stamps[order[-1]].date(), len(order) - whole
        notes.append(
            f"{sheet.source}: the last day, {last_day}, has only {count * minutes / 60:g} of 24 hours, and was dropped"
        )
    shown_order = day_first if _written_year_last(cells) else None
    return Timeline(first_day, order[:whole], tuple(notes), zone, date_order, shown_order, period_minutes=minutes)


def midnight(day: date, zone: str) -> datetime:
    """Returns the moment at which a day begins in this zone, with a fixed offset, so that hours can be counted on."""
    start = datetime.combine(day, time())
    return start.replace(tzinfo=timezone(ZoneInfo(zone).utcoffset(start) or timedelta()))


def hours_in(day: date, zone: str) -> int:
    """Returns 24, or on a day when the zone's clocks change 23 or 25."""
    return (midnight(day + DAY, zone) - midnight(day, zone)) // HOUR


def _read_cells(sheet: Sheet, cells: Sequence[Any], read: Callable[[Any], T]) -> list[T]:
    """Those of one column. A fault names its row."""
    values = []
    for number, cell in zip(sheet.rows, cells, strict=True):
        try:
            values.append(read(cell))
        except InputError as error:
            raise InputError(f"row {number}: {error}") from None
    return values


def is_hour_of_day(cell: Any) -> bool:
    """Whether it is written as a time without a date."""
    return bool(CLOCK.fullmatch(label_of(cell)))


def _clock_hours(cell: Any) -> float:
    found = CLOCK.fullmatch(label_of(cell))
    if not found or int(found[1]) > 25:
        raise InputError(f"'{cell}' is not an hour of a day: write, say, 8, 8.25 or 08:15")
    return int(found[1]) + round(int(found[2] or 0) + 60 * float(f"0.{found[3] or 0}")) / 60


def _stamps(sheet: Sheet, cells: Sequence[Any], day_first: bool) -> list[datetime]:
    stamps = _read_cells(sheet, cells, lambda cell: _checked_stamp(cell, day_first))
    if len({stamp.tzinfo is None for stamp in stamps}) > 1:
        raise InputError("some time stamps have a UTC offset and some do not: give all of them one, or none")
    return stamps


def _checked_stamp(cell: Any, day_first: bool) -> datetime:
    try:
        return _stamp(cell, day_first)
    except (ValueError, OverflowError):
        raise InputError(f"'{cell}' is not a date and time: write, say, 2020-07-06 13:00") from None


def _stamp(cell: Any, day_first: bool) -> datetime:
    if isinstance(cell, datetime):
        return (cell + timedelta(seconds=0.5)).replace(microsecond=0)  # a workbook's times are fractions of a day
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    text = str(cell)
    if serial := SERIAL.fullmatch(text):
        return _from_serial(float(text.replace(",", ".")), len(serial[1] or ""))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        year_last = bool(YEAR_LAST.match(text))
        if not year_last and not HAS_DATE.search(text):
            raise
    stamp = parser.parse(text, dayfirst=day_first and year_last, tzinfos=_only_utc)
    if (found := YEAR_LAST.match(text)) and stamp.day != int(found[1 if day_first else 3]):
        raise ValueError(text)
    return stamp


def _from_serial(days: float, decimals: int) -> datetime:
    """The roundest time that the number could have been rounded from."""
    minutes, doubt = days * 1440, 0.5 * 1440 * 10.0 ** -max(decimals, 2) + 1e-3
    step = next((step for step in (60, 15, 5) if abs(minutes - step * round(minutes / step)) <= doubt), 1)
    return SERIAL_ZERO + timedelta(minutes=step * round(minutes / step))


def _written_year_last(cells: Sequence[Any]) -> list[re.Match[str]]:
    return [match for cell in cells if isinstance(cell, str) and (match := YEAR_LAST.match(cell))]


def _only_utc(name: str | None, offset: int | None) -> int | None:
    if name and offset is None:
        raise ValueError(name)
    return offset


def _is_day_first(cells: Sequence[Any], date_order: str | None, if_in_doubt: bool | None = None) -> bool:
    found = _written_year_last(cells)
    if date_order or not found:
        return date_order == "day_first"
    if any(int(match[1]) > 12 for match in found) or found[0][2] == ".":
        return True
    if any(int(match[3]) > 12 for match in found) or all(int(match[1]) == int(match[3]) for match in found):
        return False
    if if_in_doubt is not None:
        return if_in_doubt
    remedy = 'set date_order = "day_first" or "month_first" under [input] in the study'
    raise InputError(f"the date '{found[-1][0]}' can be read with the day or the month first: {remedy}")


def _checked_period(stamps: list[datetime], rows: list[int], dated: bool) -> timedelta:
    """The usual step between the stamps, which must be the only one."""
    clocks = "; if clocks changed, give UTC offsets or use standard time throughout" if dated else ""
    steps = [later - earlier for earlier, later in pairwise(stamps)]
    counts = Counter(step for step in steps if step)
    period = min(counts, key=lambda step: (-counts[step], step), default=HOUR)
    if period % MINUTE or DAY % period or (HOUR % period and period % HOUR):
        apart = f"row {rows[steps.index(period) + 1]}: the rows are {period / MINUTE:g} minutes apart"
        raise InputError(f"{apart}: a period must divide an hour, or be whole hours that divide a day")
    faults = []
    for row, stamp, step in zip(rows[1:], stamps[1:], steps, strict=True):
        if step != period:
            when, missing = (f"{s:%Y-%m-%d %H:%M}" if dated else f"{s:%H:%M}" for s in (stamp, stamp - step + period))
            if not step:
                faults.append(f"row {row}: {when} is repeated{clocks}")
            elif step % period:
                faults.append(f"row {row}: {when} breaks the other rows' step of {period / MINUTE:g} minutes")
            else:
                gap = step - period
                length = f"{gap / MINUTE:g} minutes" if gap % HOUR else f"{gap // HOUR} h"
                faults.append(f"row {row}: a gap of {length} from {missing}{clocks if gap == HOUR else ''}")
    span = len(stamps) * period
    if stamps[0].time() != time():
        faults.append(f"row {rows[0]}: the first hour is {stamps[0]:%H:%M}: stamp periods by their start, from 00:00")
    elif not faults and (span < DAY if dated else span > DAY):
        faults.append(f"row {rows[-1]}: the last day has {span % DAY / HOUR:g} hours: give whole days")
    if faults:
        raise InputError(faults[:10])
    return period
