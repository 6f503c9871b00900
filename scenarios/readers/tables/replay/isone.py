"""ISO New England's day-ahead energy offer report as rows of `offers`."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from market.errors import InputError
from scenarios.parsing.names import key_of
from scenarios.parsing.stamps import HOUR, hours_in, midnight
from scenarios.readers.tables.frames.rows import counted, read_each, refuse
from scenarios.readers.tables.frames.streams import LineReader, Lines, Member, cells_of, columns_in, frame_of
from scenarios.readers.tables.replay.clocks import EASTERN, series_start
from scenarios.readers.tables.replay.rows import ECONOMIC, SELF_COMMITTED, UNAVAILABLE, joined, numbered, numbers_in
from scenarios.readers.tables.series import Series

NEEDED = {
    "Day": "day",
    "Trading Interval": "interval",
    "Masked Asset ID": "unit",
    "Economic Maximum": "max_mw",
    "Economic Minimum": "min_mw",
}
OPTIONAL = {
    "masked_lead_participant_id": "owner",
    "must_take_energy": "must_take",
    "maximum_daily_energy(_available)?": "max_daily_mwh",
    "max_daily_award_limit": "award_limit",
    "hot_start_?up_price": "startup_cost",
    "intermediate_start_?up_price": "startup_cost_2",
    "cold_start_?up_price": "startup_cost_3",
    "no_load_price": "no_load_cost",
    r"segment_(\d+)_price": r"price_\1",
    r"segment_(\d+)_mw": r"mw_\1",
    "claim_(10|30)": r"offline_\1_mw",
    "unit_status": "status",
}
"""By a pattern for its key, the name of each column that a file may lack."""
TEXTS = ("day", "interval", "unit", "owner", "status")
STATUSES = {"": ECONOMIC, "economic": ECONOMIC, "must_run": SELF_COMMITTED, "unavailable": UNAVAILABLE}
HOURS_OFF = {"startup_hours_2": 8.0, "startup_hours_3": 48.0}
ASSUMED = (
    "ISO-NE, assumed: MUST_RUN is self-commitment, and a Maximum Daily Energy of zero is no limit",
    "ISO-NE, assumed: segments are widths from zero, and the No Load Price comes on top",
    "ISO-NE, assumed: a start is intermediate after 8 hours off, and cold after 48. No minimum times or ramps are "
    "published, so there are none, and every unit counts as fast-start",
    "ISO-NE, assumed: Claim 10 and Claim 30 are the MW that a unit reaches from off, which count only if reserve is "
    "bought",
)


def is_offer_report(head: str) -> bool:
    headers = (key_of(line) for line in head.split("\n") if _kind_of(line) == "H")
    return any("masked_asset_id" in header and "economic_maximum" in header for header in headers)


def is_cut_report(head: str) -> bool:
    """Whether it has the comments and headers of one of ISO-NE's reports, and nothing after them."""
    *whole, last = head.strip().split("\n")
    return (
        head.lstrip().startswith(('"C",', '"H",'))
        and all(_kind_of(line) in ("C", "H") for line in whole)
        and (_kind_of(last) in ("C", "H") or len(last) < len('"C",'))
    )


def read_isone(members: Sequence[Member], series: Series, reader: LineReader, notes: list[str]) -> pd.DataFrame:
    begins = series_start(series, "ISO-NE", notes, may_be_local=True)
    rows = joined(frame for member in members for frame in _frames(member, reader))
    if rows.empty:
        raise InputError("holds no offer", members[0].name)
    refuse(rows, rows["unit"] == "", "Masked Asset ID is empty")
    rows["start"] = _starts(rows, begins)
    rows["status"] = read_each(rows.fillna({"status": ""}), "status", _status) if "status" in rows else ECONOMIC
    reached = np.zeros(len(rows))
    for step in numbered(rows, "mw", "price"):
        width, price = numbers_in(rows, f"mw_{step}", 0.0), numbers_in(rows, f"price_{step}")
        refuse(rows, (width < 0) | ((width > 0) & np.isnan(price)), f"segment {step} needs a price, and MW above zero")
        reached = (reached + width).round(9)
        is_used = (width > 0) | ((step == 1) & ~np.isnan(price))
        rows[f"mw_{step}"], rows[f"price_{step}"] = np.where(is_used, reached, np.nan), np.where(is_used, price, np.nan)
    daily, award = numbers_in(rows, "max_daily_mwh", 0.0), numbers_in(rows, "award_limit", 0.0)
    rows["max_daily_mwh"] = np.where(daily == 0, np.inf, daily)
    rows["max_mw"] = numbers_in(rows, "max_mw", 0.0)
    bound = numbers_in(rows, "min_mw", 0.0) * (rows["status"] == SELF_COMMITTED)
    notes += ASSUMED
    is_taken = numbers_in(rows, "must_take") > bound
    notes += counted(rows, is_taken, "ISO-NE, not modelled: Must Take Energy above a MUST_RUN unit's minimum")
    is_lower = (award > 0) & (award < rows["max_daily_mwh"])
    notes += counted(rows, is_lower, "ISO-NE, not modelled: a Max Daily Award Limit below the daily energy")
    return rows.drop(columns=["day", "interval", "must_take", "award_limit"], errors="ignore").assign(
        hours=1.0, **HOURS_OFF
    )


def _kind_of(line: str) -> str:
    return line.partition(",")[0].strip('" \r')


def _frames(member: Member, reader: LineReader) -> Iterator[pd.DataFrame]:
    """Lines are comments, headers, rows of data, or the count of those rows, which closes a report."""
    header: list[str] = []
    columns: dict[str, int] = {}
    count, number, is_closed = 0, 0, False
    for lines in reader.blocks(member):
        data: Lines = []
        for number, line in lines:
            if (kind := _kind_of(line)) == "D" and header:
                data.append((number, line))
                count += 1
            elif kind == "H" and not header:
                header, is_closed = cells_of(number, line, member.name), False
                columns = columns_in(header, number, NEEDED, OPTIONAL, member.name)
            elif kind == "T":
                stated = re.search(r"\d[\d,]*", line)
                if not stated or int(stated[0].replace(",", "")) != count:
                    raise InputError(f"line {number}: its count is not that of the {count:,} rows above", member.name)
                if data:
                    yield frame_of(data, columns, TEXTS, len(header), member.name)
                header, data, count, is_closed = [], [], 0, True
            elif kind == "C" and re.search(r"real.time energy market", line, re.IGNORECASE):
                raise InputError(f"line {number}: is the real-time report: give the day-ahead one", member.name)
            elif kind not in ("C", "H") and line.strip(","):
                raise InputError(f"line {number}: is no line of an offer report: is the file damaged?", member.name)
        if data:
            yield frame_of(data, columns, TEXTS, len(header), member.name)
    if not is_closed:
        raise InputError(f"line {number}: the file ends without its count of rows, so it is cut off", member.name)


def _status(cell: str) -> str:
    if key_of(cell) not in STATUSES:
        raise ValueError(f"'{cell}' is none of ECONOMIC, MUST_RUN and UNAVAILABLE")
    return STATUSES[key_of(cell)]


def _starts(rows: pd.DataFrame, begins: datetime) -> np.ndarray:
    """Hours from `begins`. Spring's second hour ends at 02 or at 03, and autumn's third at 02X."""

    def start(cell: str) -> float:
        found = re.fullmatch(r"(\d\d?/\d\d?/\d{4}) (\d\d?)(X?)", cell.upper())
        if not found or not 1 <= int(found[2]) <= 24:
            raise ValueError(f"'{cell}' is no day and hour ending, such as 07/15/2025 01")
        day, ending, is_repeated = datetime.strptime(found[1], "%m/%d/%Y").date(), int(found[2]), bool(found[3])
        added = hours_in(day, EASTERN) - 24
        if is_repeated and (added, ending) != (1, 2):
            raise ValueError(f"'{cell}' is no repeated hour: {day} has {24 + added} hours")
        return (midnight(day, EASTERN) - begins) / HOUR + ending - 1 + added * (ending > 2 or is_repeated)

    timed = rows[["file", "line"]].assign(time=rows["day"] + " " + rows["interval"])
    return read_each(timed, "time", start).astype(float)
