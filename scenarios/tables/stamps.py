"""The time column of the series table: consecutive hours that fill whole days."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from dateutil import parser

from market.errors import InputError
from scenarios.tables.sheets import Sheet, label_of

HOUR = timedelta(hours=1)
YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
HAS_DATE = re.compile(r"\d{4}\D+\d{1,2}\D+\d{1,2}|\d{8}|[A-Za-z]{3}.*\d{4}|\d-[A-Za-z]{3}-\d\d")


class Timeline(NamedTuple):
    first_day: date | None
    order: list[int]
    """The table's rows, by position, in order of time."""


def timeline(sheet: Sheet, days: int | None, hours: int | None, date_order: str | None) -> Timeline:
    """From the columns at these positions: time stamps, dates with hours, or the hours of a day that repeats."""
    try:
        if not sheet.rows:
            raise InputError("has no rows")
        offsets = [timedelta(0)] * len(sheet.rows) if hours is None else _hours_of_day(sheet, hours)
        starts = [datetime(2000, 1, 1)] * len(offsets) if days is None else _stamps(sheet, days, date_order)
        stamps = [start + offset for start, offset in zip(starts, offsets, strict=True)]
        order = sorted(range(len(stamps)), key=stamps.__getitem__)
        _check_consecutive([stamps[at] for at in order], _numbers(sheet, order), days is not None)
    except InputError as error:
        raise InputError(error.faults, sheet.source) from None
    return Timeline(None if days is None else stamps[order[0]].date(), order)


def _numbers(sheet: Sheet, order: list[int]) -> list[int]:
    numbers = list(sheet.rows)
    return [numbers[at] for at in order]


def _hours_of_day(sheet: Sheet, at: int) -> list[timedelta]:
    """Counted from 0, or from 1 if there is no hour 0."""
    hours = []
    for number, cell in zip(sheet.rows, sheet.column(at), strict=True):
        if not (found := re.fullmatch(r"(\d{1,2})([:.,]0+)*", label_of(cell))) or int(found[1]) > 25:
            raise InputError(f"row {number}: '{cell}' is not a whole hour of a day; the data must be hourly")
        hours.append(int(found[1]))
    first = min(*hours, 1)
    return [(hour - first) * HOUR for hour in hours]


def _stamps(sheet: Sheet, at: int, date_order: str | None) -> list[datetime]:
    """Stamps with UTC offsets all go to the earliest one's, so a change of clocks shifts nothing."""
    cells = sheet.column(at)
    day_first, stamps = _is_day_first(cells, date_order), []
    for number, cell in zip(sheet.rows, cells, strict=True):
        try:
            stamps.append(_stamp(cell, day_first))
        except (ValueError, OverflowError):
            raise InputError(f"row {number}: '{cell}' is not a date and time: write, say, 2020-07-06 13:00") from None
    if len({stamp.tzinfo is None for stamp in stamps}) > 1:
        raise InputError("some time stamps have a UTC offset and some do not: give all of them one, or none")
    zone = min(stamps).tzinfo
    return [stamp.astimezone(zone).replace(tzinfo=None) if zone else stamp for stamp in stamps]


def _stamp(cell: Any, day_first: bool) -> datetime:
    if isinstance(cell, datetime):
        return (cell + timedelta(seconds=0.5)).replace(microsecond=0)  # a workbook's times are fractions of a day
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    text = str(cell)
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


def _only_utc(name: str | None, offset: int | None) -> int | None:
    if name and offset is None:
        raise ValueError(name)
    return offset


def _is_day_first(cells: Sequence[Any], date_order: str | None) -> bool:
    found = [match for cell in cells if isinstance(cell, str) and (match := YEAR_LAST.match(cell))]
    if date_order or not found:
        return date_order == "day_first"
    if any(int(match[1]) > 12 for match in found) or found[0][2] == ".":
        return True
    if any(int(match[3]) > 12 for match in found) or all(int(match[1]) == int(match[3]) for match in found):
        return False
    remedy = 'set date_order = "day_first" or "month_first" under [input] in the study'
    raise InputError(f"the date '{found[-1][0]}' can be read with the day or the month first: {remedy}")


def _check_consecutive(stamps: list[datetime], rows: list[int], dated: bool) -> None:
    clocks = "; if clocks changed, give UTC offsets or use standard time throughout" if dated else ""
    steps = [later - earlier for earlier, later in pairwise(stamps)]
    if steps and HOUR not in steps and any(steps):
        minutes = min(step for step in steps if step).total_seconds() / 60
        raise InputError(f"the rows are {minutes:g} minutes apart: the data must be hourly, so average it first")
    faults = []
    for row, stamp, step in zip(rows[1:], stamps[1:], steps, strict=True):
        when, missing = (f"{s:%Y-%m-%d %H:%M}" if dated else f"hour {s.hour}" for s in (stamp, stamp - step + HOUR))
        if not step:
            faults.append(f"row {row}: {when} is repeated{clocks}")
        elif step % HOUR:
            faults.append(f"row {row}: {when} is not a whole hour after the row before: the data must be hourly")
        elif step > HOUR:
            faults.append(f"row {row}: a gap of {step // HOUR - 1} h from {missing}{clocks * (step == 2 * HOUR)}")
    if stamps[0].time() != time():
        faults.append(f"row {rows[0]}: the first hour is {stamps[0]:%H:%M}: stamp hours by their start, from 00:00")
    elif not faults and (len(stamps) % 24 if dated else len(stamps) > 24):
        faults.append(f"row {rows[-1]}: the last day has {len(stamps) % 24} hours: give whole days")
    if faults:
        raise InputError(faults[:10])
