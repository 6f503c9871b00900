"""Times in tables. Those of the series are consecutive periods of one length, from a midnight."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from dateutil import parser

from market.errors import InputError
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.names import Names, key_of, label_of
from scenarios.parsing.sheets import Sheet

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
HAS_DATE = re.compile(r"\d{4}\D+\d{1,2}\D+\d{1,2}|\d{8}|[A-Za-z]{3}.*\d{4}|\d-[A-Za-z]{3}-\d\d")
END_OF_DAY = re.compile(r"(?<=[ T])24:00")
CLOCK = re.compile(r"(\d{1,2})(?::([0-5]\d)(?::00)?|[.,](\d+))?")
SERIAL = re.compile(r"[1-9]\d{4}(?:[.,](\d+))?")
SERIAL_ZERO = datetime(1899, 12, 30)
"""The day from which spreadsheets count."""
STAMPS = ("time", "timestamp", "datetime", "date_time", "date")
ENDING, BEGINNING = "hour_ending", "hour_beginning"
TIME_WORDS = (*STAMPS, "hour", ENDING, BEGINNING)
"""The headers of the columns that give a row's time, in any table."""
NAME_THE_HOURS = f"call it '{ENDING}' if 1 is the day's first hour, or '{BEGINNING}' if 0 is"
T = TypeVar("T")


class TimeColumns(NamedTuple):
    """The positions of a table's dates or stamps, and of its hours. It has at least one of them."""

    days: int | None
    hours: int | None

    @classmethod
    def of(cls, header: Sequence[str]) -> "TimeColumns":
        names, at = Names("column", header), {}
        for word in TIME_WORDS:
            if len(found := names.candidates(word)) > 1:
                raise InputError(f"the column '{word}' appears twice")
            if found:
                at[word] = header.index(found[0])
        if "date" in at and "time" in at:
            at["hour"] = at.pop("time")
        days = next((at[word] for word in STAMPS if word in at), None)
        hours = [at[word] for word in ("hour", ENDING, BEGINNING) if word in at]
        if len(hours) > 1:
            raise InputError(f"the columns '{header[hours[0]]}' and '{header[hours[1]]}' both give the hour: keep one")
        if days is None and not hours:
            raise InputError(f"needs one column 'time', or 'date' with 'hour', '{ENDING}' or '{BEGINNING}'")
        return cls(days, hours[0] if hours else None)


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
    has_plain_hours: bool = False
    """Whether the series has hours under a header that does not say how they count, which other tables then follow."""
    day_hours: float = 24
    has_one_offset: bool = False
    """Whether its stamps are known to have the same UTC offset throughout."""

    def stamp_reader(self, cells: Sequence[Any]) -> Callable[[Any], datetime]:
        """A reader for another table's dates or stamps, given all of them."""
        return partial(_checked_stamp, day_first=_is_day_first(cells, self.date_order, self.is_day_first))

    def hours_to(self, stamp: datetime, cell: Any) -> float:
        """Returns the hours from the start of a series with dates to the stamp that was read from this cell."""
        assert self.first_day
        if stamp.tzinfo and not self.zone:
            raise InputError(f"'{cell}' has a UTC offset, and the series has none here: write its local time")
        return (stamp - datetime.combine(self.first_day, time(), self.zone if stamp.tzinfo else None)) / HOUR

    def hours_until(self, cells: Sequence[Any]) -> Callable[[Any], float]:
        """A reader for moments, such as an outage's ends, given all of them. It gives hours from the series' start."""
        read = self.stamp_reader(cells)

        def hours(cell: Any) -> float:
            if self.first_day is None:
                return clock_hours(cell) - self.first_hour
            if isinstance(cell, str) and END_OF_DAY.search(cell):
                return self.hours_to(read(END_OF_DAY.sub("00:00", cell)) + DAY, cell)
            return self.hours_to(read(cell), cell)

        return hours


def timeline(sheet: Sheet, days: int | None, hours: int | None, date_order: str | None) -> Timeline:
    """From the columns at these positions: time stamps, dates with hours, or the hours of a day that repeats."""
    with in_source(sheet.source):
        return _timeline(sheet, days, hours, date_order)


def _timeline(sheet: Sheet, days: int | None, hours: int | None, date_order: str | None) -> Timeline:
    """Stamps with UTC offsets all go to the earliest one's, so a change of clocks shifts nothing."""
    if not sheet.rows:
        raise InputError("has no rows")
    word, faults, day_first = "" if hours is None else key_of(sheet.header[hours]), Faults(), False
    clock = [0.0] * len(sheet.rows)
    if hours is not None:
        clock = _read_cells(sheet, sheet.column(hours), hour_ending if word == ENDING else clock_hours)
    first_hour = 1 if word != BEGINNING and min(clock) >= 1 and not any(hour % 1 for hour in clock) else 0
    is_named = word in (ENDING, BEGINNING)
    cells = [] if days is None else sheet.column(days)
    with faults.gather():
        day_first = _is_day_first(cells, date_order)
    starts = _stamps(sheet, cells, day_first) if cells else [datetime(2000, 1, 1)] * len(clock)
    if hours is None:
        faults += _lacking_hours(sheet, starts)
    elif is_named and cells:
        _read_cells(sheet, starts, check_is_date)
    faults.raise_any()
    has_one_offset = len({start.utcoffset() for start in starts}) == 1
    zone = min(starts).tzinfo
    starts = [start.astimezone(zone).replace(tzinfo=None) if zone else start for start in starts]
    stamps = [start + round((hour - first_hour) * 60) * MINUTE for start, hour in zip(starts, clock, strict=True)]
    order = sorted(range(len(stamps)), key=stamps.__getitem__)
    numbers = list(sheet.rows)
    period = _checked_period([stamps[at] for at in order], [numbers[at] for at in order], days is not None)
    if word == ENDING and period != HOUR:
        raise InputError(f"its rows are {period // HOUR} hours apart, so they are no hours: give each start as 'time'")
    minutes, per_day = period // MINUTE, DAY // period
    notes = [f"{sheet.source}: its rows were read as periods of {minutes} minutes"] if period > HOUR else []
    line = Timeline(None, order, tuple(notes), first_hour=first_hour, period_minutes=minutes)
    line = line._replace(has_plain_hours=hours is not None and not is_named, has_one_offset=has_one_offset)
    if days is None:
        return line._replace(day_hours=len(order) * period / HOUR)
    first_day, whole = stamps[order[0]].date(), len(order) // per_day * per_day
    if any(SERIAL.fullmatch(str(cell)) for cell in cells):
        notes.append(f"{sheet.source}: its times were read as a spreadsheet's serial numbers, from {first_day}")
    if whole < len(order):
        last_day, count = stamps[order[-1]].date(), len(order) - whole
        notes.append(
            f"{sheet.source}: the last day, {last_day}, has only {count * minutes / 60:g} of 24 hours, and was dropped"
        )
    shown_order = day_first if _written_year_last(cells) else None
    line = line._replace(first_day=first_day, order=order[:whole], notes=tuple(notes), zone=zone)
    return line._replace(date_order=date_order, is_day_first=shown_order)


def _lacking_hours(sheet: Sheet, starts: list[datetime]) -> list[str]:
    """The fault of a table with several rows for each date and no hours. It names a column that seems to hold them."""
    if any(start.time() != time() for start in starts) or 2 * len(set(starts)) > len(starts):
        return []
    most = max(Counter(starts).values())
    fault = f"a date has up to {most} rows, and no column is known to give their hours"
    for at, header in enumerate(sheet.header):
        if set(map(label_of, sheet.column(at))) in ({str(first + n) for n in range(24)} for first in (0, 1)):
            return [f"{fault}: if '{header}' does, {NAME_THE_HOURS}"]
    return [f"{fault}: give each period's start in a column 'time', such as 13:00 or 13:15"]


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


def check_is_date(stamp: datetime) -> None:
    if stamp.time() != time():
        raise InputError(f"{stamp:%Y-%m-%d %H:%M} has a time of day, and another column gives the hour too: keep one")


def hour_ending(cell: Any) -> float:
    """Returns the hour's number, from 1."""
    if not is_hour_of_day(cell) or (hour := clock_hours(cell)) < 1 or hour % 1:
        raise InputError(f"'{cell}' is no hour ending, from 1 to 24: give any other period by its start, as 'time'")
    return hour


def clock_hours(cell: Any) -> float:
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
    remedy = 'set date_order = "day_first" or "month_first" under [input] in the study, or write dates as 2020-07-06'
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
