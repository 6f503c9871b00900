"""Read and write the table `orders`."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from market.base.options import suggestion
from market.base.periods import HOUR
from market.errors import InputError
from market.resources.offer import Offer
from market.resources.orders.blocks import BlockOrders
from market.resources.orders.order import Order
from scenarios.parsing import limits
from scenarios.parsing.faults import Faults, in_source
from scenarios.parsing.measures import without_measures
from scenarios.parsing.names import key_of, label_of
from scenarios.parsing.numbers import decimal_mark, number_of
from scenarios.parsing.sheets import Sheet, as_typed
from scenarios.readers.tables.orders.rows import NUMBERS, TEXTS
from scenarios.readers.tables.replay.rows import counted, refuse
from scenarios.readers.tables.replay.streams import LineReader, Member, cells_of, frame_of
from scenarios.readers.tables.replay.table import read_each
from scenarios.readers.tables.rows import REMARKS, WORDS
from scenarios.readers.tables.series import Series

REQUIRED = ("name", "time", "side", "mw", "price")
COLUMNS = tuple(dict.fromkeys((*REQUIRED, *TEXTS, *NUMBERS)))


def orders_in_sheet(sheet: Sheet, decimal: str | None) -> pd.DataFrame:
    columns = _columns(sheet.header, sheet.source)
    limits.check_limit("rows", len(sheet.rows), limits.ORDER_ROWS, sheet.source)
    numeric = {at: name for name, at in columns.items() if name in NUMBERS}
    sheet = without_measures(sheet, numeric)
    mark = decimal_mark(sheet, numeric, decimal)
    cells = {name: pd.Series(sheet.column(at), dtype=object) for name, at in columns.items()}
    rows = all_orders([pd.DataFrame(cells | {"file": sheet.source, "line": list(sheet.rows)})], sheet.source)

    def number(cell: Any) -> float:
        return np.nan if cell == "" else number_of(cell, mark)

    return rows.assign(**{name: read_each(rows, name, number).astype(float) for name in numeric.values()})


def orders_in_file(member: Member) -> pd.DataFrame:
    """For a file that is packed or large, and so must be plain: UTF-8, with commas, and with no title."""

    def frames() -> Iterator[pd.DataFrame]:
        header: list[str] = []
        for lines in LineReader().blocks(member, is_strict=True):
            if lines and not header and len(header := cells_of(*lines.pop(0), member.name)) == 1:
                raise InputError("a table this large, or packed, needs commas and no title", member.name)
            if lines:
                yield frame_of(lines, _columns(header, member.name), ("name", "time", *TEXTS), len(header), member.name)

    return all_orders(frames(), member.name)


def all_orders(frames: Iterable[pd.DataFrame], source: str) -> pd.DataFrame:
    """One frame, which is refused as soon as it grows past the limit."""
    kept, count = [], 0
    for frame in frames:
        kept.append(frame)
        limits.check_limit("rows of orders", count := count + len(frame), limits.ORDER_ROWS, source)
    if not count:
        raise InputError("has no rows", source)
    return pd.concat(kept, ignore_index=True)


def in_periods(rows: pd.DataFrame, series: Series, notes: list[str]) -> pd.DataFrame:
    """The rows as `offers_of` takes them, without those that lie outside the series."""
    with in_source(rows["file"].iat[0]):
        hours_until = series.timeline.hours_until(list(rows["time"].unique()))
    period = read_each(rows, "time", hours_until).astype(float) * HOUR / series.period_minutes
    fault = f"its time begins none of the series' periods of {series.period_minutes} minutes"
    refuse(rows, np.abs(period - period.round()) > 1e-3, fault)
    for name in {"name", *TEXTS} & set(rows):
        is_word = name in ("side", "exclusive")
        rows[name] = pd.Series(read_each(rows, name, _word if is_word else _label), dtype=object)
    rows = rows.rename(columns={"name": "unit"}).assign(period=period.round().astype(int))
    refuse(rows, rows["unit"] == "", "name is empty")
    is_outside = (rows["period"] < 0) | (rows["period"] >= series.hours)
    refuse(rows, is_outside & is_outside.all(), f"no order lies within {series.source}")
    notes += counted(rows, is_outside, "orders outside the system's days are left out")
    return rows[~is_outside]


def _label(cell: Any) -> str:
    return as_typed(label_of(cell))


def _word(cell: Any) -> str:
    return (WORDS | {"1": "true", "yes": "true", "0": "false", "no": "false"}).get(key_of(cell), key_of(cell))


def _columns(header: list[str], source: str) -> dict[str, int]:
    """Their positions, by name."""
    keys, faults = list(map(key_of, header)), Faults()
    for at, key in enumerate(keys):
        if key not in (*COLUMNS, *REMARKS):
            faults.append(f"unknown column '{header[at]}': {suggestion(key, COLUMNS)}")
        elif key in keys[:at]:
            faults.append(f"the column '{key}' appears twice")
    faults += [f"the column '{name}' is missing" for name in REQUIRED if name not in keys]
    faults.raise_any(source)
    return {key: at for at, key in enumerate(keys) if key not in REMARKS}


def fits_the_table(offer: Offer, day_periods: int) -> bool:
    """False for a subclass, and for an order with days of its own."""
    if type(offer) is Order:
        by_day = offer.fixed_cost.reshape(-1, day_periods)
        return not (offer.new_day.any() or offer.day_periods or np.ptp(by_day, axis=1).any())
    return type(offer) is BlockOrders and not offer.new_day.any()


def order_rows(offer: Any, stamp: Callable[[int], str], day_periods: int) -> Iterator[dict[str, Any]]:
    """Without the labels that every resource has."""
    terms: dict[str, Any]
    if isinstance(offer, BlockOrders):
        for block in offer.blocks:
            terms = {"block": block.name, "parent": block.parent, "exclusive": offer.exclusive or None}
            terms |= {"price": block.price, "least_ratio": None if block.least_ratio == 1 else block.least_ratio}
            for period in np.flatnonzero(block.quantity).tolist() or [0]:
                yield terms | {"time": stamp(period), "mw": block.quantity[period]}
        return
    is_given = (offer.quantity != 0) | (offer.price != 0)
    is_given[::day_periods, 0] |= offer.fixed_cost[::day_periods] > 0
    is_given[0, -1] |= not is_given[:, -1].any()
    for period, step in np.argwhere(np.logical_or.accumulate(is_given[:, ::-1], axis=1)[:, ::-1]).tolist():
        row = {"time": stamp(period), "mw": offer.quantity[period, step], "price": offer.price[period, step]}
        terms = {"minimum_mw": offer.minimum[period] or None, "fixed_cost": offer.fixed_cost[period] or None}
        yield row if step else row | terms
