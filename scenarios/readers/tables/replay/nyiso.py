"""NYISO's masked generator bids (`genbids`) and commitment data (`ucdata`) as rows of `offers`."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd

from market.errors import InputError
from scenarios.parsing.names import key_of
from scenarios.parsing.stamps import HOUR
from scenarios.readers.tables.frames.rows import counted, read_each, refuse
from scenarios.readers.tables.frames.streams import LineReader, Member, columns_in
from scenarios.readers.tables.replay.clocks import EASTERN, series_start
from scenarios.readers.tables.replay.rows import ECONOMIC, SELF_COMMITTED, OfferedSteps, joined, numbered, numbers_in
from scenarios.readers.tables.series import Series

BIDS = {
    "Masked Gen ID": "unit",
    "Date Time": "time",
    "Market": "market",
    "Upper Oper Limit": "max_mw",
    "Fixed Min Gen MW": "min_mw",
    "Fixed Min Gen Cost": "cost_at_min",
    "Bid SCHD Type Id": "type",
}
MORE_OF_BIDS = {
    "duration": "hours",
    "zero_start_up_cost": "is_waived",
    "on_dispatch": "is_flexible",
    "bid_curve_format": "format",
    r"dispatch_mw_?(\d+)": r"mw_\1",
    r"dispatch_\$/mw_?(\d+)": r"price_\1",
    r"self_commit_mw_?(\d+)": r"own_\1",
    r"(\d+_min_\w+|regulation)_cost": r"reserve_\1_price",
}
"""By a pattern for its key, the name of each column that a file may lack."""
COMMITMENT = {"Masked Gen ID": "unit", "Min Run Time": "min_up", "Min Down Time": "min_down"}
MORE_OF_COMMITMENT = {
    "max_stops_per_day": "stops",
    "start_up_notification": "notice",
    "start_up_bid_cost_1": "startup_cost",
    r"start_up_bid_cost_(\d+)": r"startup_cost_\1",
    r"start_up_bid_time_([2-9]|\d\d)": r"startup_hours_\1",
}
TEXTS = ("unit", "time", "market", "is_waived", "is_flexible", "format")
BY_THE_ISO, FLOOR, FIXED = (3, 6), 4, 5
"""Types of schedule."""
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
ASSUMED = (
    "NYISO, assumed: schedule types 3 and 6 are committed by the ISO, 4 commits itself with Self Commit MW as a "
    "floor, and 5 is fixed at that MW",
    "NYISO, assumed: each Dispatch $/MW holds up to its Dispatch MW, and Fixed Min Gen Cost is the whole $/h at the "
    "minimum",
    "NYISO, assumed: Zero Start-Up Cost waives a start's cost, and a Start Up bid Cost holds from its Time off line",
)


def is_bids(head: str) -> bool:
    return _has_columns(head, "masked_gen_id", "upper_oper_limit")


def is_commitment_data(head: str) -> bool:
    return _has_columns(head, "masked_gen_id", "min_run_time")


def is_cut_header(head: str) -> bool:
    return "\n" not in head and key_of(head).startswith("masked_gen")


def read_nyiso(
    bids: Sequence[Member], commitment: Sequence[Member], series: Series, reader: LineReader, notes: list[str]
) -> pd.DataFrame:
    begins = series_start(series, "NYISO", notes, may_be_local=False)
    blocks = (block for member in bids for block in _frames(member, BIDS, MORE_OF_BIDS, reader))
    rows = joined(_day_ahead(block) for block in blocks)
    if rows.empty:
        raise InputError("no row has the Market DAM, and only day-ahead bids are read", bids[0].name)
    stamps = read_each(rows, "time", _stamp)
    rows["start"] = read_each(rows, "time", lambda cell: (_stamp(cell) - begins) / HOUR).astype(float)
    rows["hours"] = numbers_in(rows, "hours", 1.0)
    notes += ASSUMED
    notes += counted(rows, rows["has_reserve"], "NYISO, not modelled: prices for reserve and regulation")
    if "format" in rows:
        is_other = ~rows["format"].isin(["CURVE", ""])
        notes += counted(rows, is_other, "NYISO, assumed: a Bid Curve Format other than CURVE is read as CURVE")
    _set_limits(rows, notes)
    _add_commitment_data(rows, stamps, commitment, reader, notes)
    own = [name for name in rows if name.startswith("own_")]
    return rows.drop(columns=[*TEXTS[1:], *own, "type", "has_reserve"], errors="ignore")


def _has_columns(head: str, *keys: str) -> bool:
    return set(keys) <= {key_of(cell.strip('"\r ')) for cell in head.lstrip().partition("\n")[0].split(",")}


def _frames(member: Member, needed: dict[str, str], more: dict[str, str], reader: LineReader) -> Iterator[pd.DataFrame]:
    has_rows = False
    for frame in reader.frames(member, partial(columns_in, needed=needed, optional=more, source=member.name), TEXTS):
        refuse(frame, frame["unit"] == "", "Masked Gen ID is empty")
        has_rows = True
        yield frame
    if not has_rows:
        raise InputError("line 1: no row follows the header, so the file is cut off", member.name)


def _day_ahead(block: pd.DataFrame) -> pd.DataFrame:
    """Its day-ahead rows, without the columns that are empty in them."""
    refuse(block, ~block["market"].isin(["DAM", "HAM"]), "the Market '{market}' is neither DAM nor HAM")
    block = block[block["market"] == "DAM"]
    reserves = [name for name in block if name.startswith("reserve_")]
    has_reserve = block[reserves].notna().any(axis=1)
    return block.drop(columns=reserves).dropna(axis=1, how="all").assign(has_reserve=has_reserve)


def _stamp(cell: str) -> datetime:
    """Such as 01DEC2019:05:00:00, in UTC. `strptime` would read the month in the user's language."""
    found = re.fullmatch(r"(\d\d?)([A-Z]{3})(\d{4}):(\d\d):(\d\d)(?::00)?", cell.upper())
    if not found or found[2] not in MONTHS:
        raise ValueError(f"'{cell}' is not a time such as 01DEC2019:05:00:00")
    return datetime(int(found[3]), MONTHS.index(found[2]) + 1, int(found[1]), int(found[4]), int(found[5]), tzinfo=UTC)


def _set_limits(rows: pd.DataFrame, notes: list[str]) -> None:
    """Set each row's status, its limits, and its cost at the lower one."""
    least, most, kind = numbers_in(rows, "min_mw", 0.0), numbers_in(rows, "max_mw", 0.0), numbers_in(rows, "type")
    own = rows[[f"own_{quarter}" for quarter in numbered(rows, "own")]].mean(axis=1).to_numpy(float)
    is_unknown = ~np.isin(kind, (*BY_THE_ISO, FLOOR, FIXED))
    is_own = np.isin(kind, (FLOOR, FIXED)) | (is_unknown & (own > 0))
    is_fixed = (kind == FIXED) | (is_unknown & is_own & (rows.get("is_flexible", "Y") == "N"))
    own = np.where(np.isnan(own), least, own)
    notes += counted(rows, is_unknown, "NYISO, assumed: another schedule type commits itself if it has Self Commit MW")
    notes += counted(rows, is_own & (own > most), "NYISO: Self Commit MW is cut to the Upper Oper Limit")
    pumps = (least < 0) | (is_own & (own < 0))
    notes += counted(
        rows, pumps, "NYISO, not modelled: output below zero, assumed to be pumping that the load includes"
    )
    most, own = np.maximum(most, 0.0), np.clip(own, 0.0, np.maximum(most, 0.0))
    given = np.maximum(least, 0.0)
    low = np.select([is_fixed, is_own], [own, np.minimum(np.maximum(given, own), most)], given)
    rows["cost_at_min"] = numbers_in(rows, "cost_at_min", 0.0) * (least >= 0) + OfferedSteps.of(rows).cost(given, low)
    rows["min_mw"], rows["max_mw"] = low, np.where(is_fixed, own, most)
    rows["status"] = pd.Series(np.array([ECONOMIC, SELF_COMMITTED], object)[is_own.astype(int)], dtype=object)


def _add_commitment_data(
    rows: pd.DataFrame, stamps: np.ndarray, members: Sequence[Member], reader: LineReader, notes: list[str]
) -> None:
    """Give each bid the minimum times and start costs of its unit, from the file of the nearest month that has it."""
    data = joined(
        block.assign(month=_month_of(member))
        for member in members
        for block in _frames(member, COMMITMENT, MORE_OF_COMMITMENT, reader)
    )
    if data.empty:
        notes.append("NYISO: there is no ucdata file, so starts are free and there are no minimum times")
        return
    terms = [name for name in data if name.startswith(("min_", "startup_"))]
    refuse(data, (data[terms] < 0).any(axis=1) | np.isinf(data[terms]).any(axis=1), "a time or a cost is out of range")
    differs = data.groupby(["unit", "month"])[terms].transform("nunique").max(axis=1) > 1
    notes += counted(data, differs, "NYISO, assumed: of a unit's undated ucdata, the row of median start cost holds")
    codes, distinct = pd.factorize(stamps)
    in_new_york = pd.DatetimeIndex(distinct).tz_convert(EASTERN)
    months = np.asarray(12 * in_new_york.year + in_new_york.month - 1)[codes]
    wanted = pd.DataFrame({"unit": rows["unit"], "wanted": months})
    pairs = wanted.drop_duplicates().merge(_median_rows(data), on="unit")
    pairs = pairs.assign(apart=(pairs["month"] - pairs["wanted"]).abs()).sort_values(["apart", "month"], kind="stable")
    pairs = pairs.drop_duplicates(["unit", "wanted"]).reset_index(drop=True)
    found = wanted.merge(pairs[["unit", "wanted", "line", *terms]], how="left", on=["unit", "wanted"])
    is_paid = np.asarray(rows.get("is_waived", "N") != "Y")
    for name in terms:
        rows[name] = found[name] * is_paid if name.startswith("startup_cost") else found[name]
    notes += counted(rows, found["line"].isna(), "NYISO: a unit without ucdata has free starts and no minimum times")
    if strangers := pairs["unit"][pairs.groupby("unit")["apart"].transform("min") > 0].nunique():
        notes.append(f"NYISO: the ucdata of {strangers:,} units is of another month than their bids")
    used = pairs.drop_duplicates("unit")
    notes += counted(used, numbers_in(used, "stops") < 12, "NYISO, not modelled: Max Stops per Day")
    notes += counted(used, numbers_in(used, "notice") > 0, "NYISO, not modelled: the notice needed for a start")


def _median_rows(data: pd.DataFrame) -> pd.DataFrame:
    """For each unit and month, the row whose first start cost is the lower median."""
    ranked = data.iloc[np.argsort(numbers_in(data, "startup_cost", 0.0), kind="stable")]
    groups = ranked.groupby(["unit", "month"])
    return ranked[groups.cumcount() == (groups["line"].transform("size") - 1) // 2]


def _month_of(member: Member) -> int:
    """Months since the year 0, by the date in its name; 0 if that has none."""
    found = re.search(r"(?<!\d)(\d{4})(0[1-9]|1[0-2])\d\d(?!\d)", f"{member.entry} {member.path.name}")
    return 12 * int(found[1]) + int(found[2]) - 1 if found else 0
