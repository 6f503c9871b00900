"""When the rows of a frame begin. Its columns of time are those that `series` may have, under their keys."""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Floats
from market.base.periods import HOUR
from market.errors import InputError
from scenarios.parsing.faults import in_source
from scenarios.parsing.stamps import (
    BEGINNING,
    END_OF_DAY,
    ENDING,
    NAME_THE_HOURS,
    TimeColumns,
    Timeline,
    check_is_date,
    clock_hours,
    hour_ending,
    is_hour_of_day,
)
from scenarios.readers.tables.frames.rows import read_each, refuse


class RowTimes(NamedTuple):
    starts: Floats
    """By row, the hours from the series' first midnight."""
    are_hours: bool = False
    """Whether each row names a whole hour, such as the hour ending 7, whatever the series' periods are."""


def time_keys(rows: pd.DataFrame) -> list[str]:
    """Returns the name of its one column of time, or those of its dates and its hours."""
    return [rows.columns[at] for at in TimeColumns.of(list(rows.columns)) if at is not None]


def row_times(rows: pd.DataFrame, timeline: Timeline, source: str) -> RowTimes:
    first, *others = time_keys(rows)
    if rows.empty:
        return RowTimes(np.zeros(0))
    if timeline.first_day is None:
        if others:
            raise InputError("has dates, but the system is one day that repeats: give hours alone", source)
        return _hours_of_day(rows, first, timeline, source, has_offsets=False)
    if not others and (first in (ENDING, BEGINNING) or is_hour_of_day(rows[first].iat[0])):
        raise InputError(f"'{first}' holds hours without dates, but the system has dates: add a column 'date'", source)
    with in_source(source):
        read = timeline.stamp_reader(list(rows[first].unique()))
    stamps: list[datetime] = []

    def start(cell: Any) -> float:
        if isinstance(cell, str) and END_OF_DAY.search(cell):
            raise InputError(f"'{cell}' ends a day: stamp periods by their start, or give 'date' and '{ENDING}'")
        stamps.append(stamp := read(cell))
        if others:
            check_is_date(stamp)
            if timeline.zone and not (stamp.tzinfo or timeline.has_one_offset):
                raise InputError(f"'{cell}' has no UTC offset, and the series' may change: give 'time' with its offset")
        return timeline.hours_to(stamp, cell)

    starts = read_each(rows, first, start).astype(float)
    if not others:
        return RowTimes(starts)
    within = _hours_of_day(rows, others[0], timeline, source, has_offsets=all(stamp.tzinfo for stamp in stamps))
    return RowTimes(starts + within.starts, within.are_hours)


def _hours_of_day(rows: pd.DataFrame, key: str, timeline: Timeline, source: str, *, has_offsets: bool) -> RowTimes:
    """Only a date with a UTC offset can have a 25th hour."""
    hours = read_each(rows, key, hour_ending if key == ENDING else clock_hours).astype(float)
    if key == ENDING:
        first, are_hours = 1, True
    elif key == BEGINNING:
        first, are_hours = 0, timeline.period_minutes <= HOUR and not (hours % 1).any()
    else:
        is_clock = key != "hour" and ":" in str(rows[key].iat[0])
        with in_source(source):
            first = _first_hour(hours, key, timeline, is_clock=is_clock, has_offsets=has_offsets)
        are_hours = first == 1 and not timeline.has_plain_hours
    remedy = "stamp periods by their start, and if clocks changed, give UTC offsets here and in the series"
    refuse(rows, hours - first >= 24 + has_offsets, f"{key} {{{key}}} lies past a day that begins at {first}: {remedy}")
    return RowTimes(hours - first, are_hours)


def _first_hour(hours: Floats, key: str, timeline: Timeline, *, is_clock: bool, has_offsets: bool) -> int:
    """Whether hours count from 0 or from 1, where their header does not say. A table may lack the hours that show it.

    Such hours count in one way throughout a system. A `time` on the clock, such as 08:00, is a start unless the series
    casts doubt on that.
    """
    last, shown = hours.max(), None
    if hours.min() < 1 or (hours % 1).any():
        shown = 0
    elif last >= 24 or last == timeline.day_hours:
        shown = 1
    if timeline.has_plain_hours and shown not in (None, timeline.first_hour):
        counts = f"counts from {shown}, and the series' hours from {timeline.first_hour}"
        raise InputError(f"the column '{key}' {counts}: {NAME_THE_HOURS}")
    if shown is not None and (timeline.has_plain_hours or not (has_offsets and last == 24)):
        return shown
    if shown is None and (timeline.first_hour == 0 if is_clock else timeline.has_plain_hours):
        return timeline.first_hour
    raise InputError(f"the column '{key}' does not show whether hours count from 0 or from 1: {NAME_THE_HOURS}")
