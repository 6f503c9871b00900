"""Read and write the table `orders`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from market.base.periods import HOUR
from market.errors import InputError
from market.resources.offer import Offer
from market.resources.orders.blocks import BlockOrders
from market.resources.orders.order import Order
from scenarios.parsing.names import key_of
from scenarios.parsing.stamps import TIME_WORDS
from scenarios.readers.tables.frames.rows import counted, names_in, read_each, refuse
from scenarios.readers.tables.frames.table import LongTable
from scenarios.readers.tables.frames.times import row_times
from scenarios.readers.tables.orders.rows import NUMBERS, TEXTS
from scenarios.readers.tables.rows import WORDS, column_keys, column_positions
from scenarios.readers.tables.series import Series

REQUIRED = ("name", "time", "side", "mw", "price")
COLUMNS = tuple(dict.fromkeys((*REQUIRED, *TEXTS, *NUMBERS)))
HEADER_WORDS = tuple(dict.fromkeys((*COLUMNS, *TIME_WORDS)))


def _columns(header: list[str], source: str) -> dict[str, int]:
    return column_positions(header, column_keys(header, HEADER_WORDS), HEADER_WORDS, REQUIRED, source)


ORDERS = LongTable(HEADER_WORDS, ("name", *TIME_WORDS, *TEXTS), _columns, may_end_early=True)


def in_periods(rows: pd.DataFrame, series: Series, notes: list[str]) -> pd.DataFrame:
    """The rows as `offers_of` takes them, without those that lie outside the series."""
    starts, are_hours = row_times(rows, series.timeline, source := rows["file"].iat[0])
    if are_hours and series.period_minutes != HOUR:
        fault = f"its rows are hours, but the series' periods last {series.period_minutes} minutes"
        raise InputError(f"{fault}: give a row for each period, with its start as 'time'", source)
    period = starts * HOUR / series.period_minutes
    fault = f"its time begins none of the series' periods of {series.period_minutes} minutes"
    refuse(rows, np.abs(period - period.round()) > 1e-3, fault)
    for name in {"name", *TEXTS} & set(rows):
        is_word = name in ("side", "exclusive")
        rows[name] = pd.Series(read_each(rows, name, _word), dtype=object) if is_word else names_in(rows, name)
    rows = rows.rename(columns={"name": "unit"}).assign(period=period.round().astype(int))
    refuse(rows, rows["unit"] == "", "name is empty")
    is_outside = (rows["period"] < 0) | (rows["period"] >= series.hours)
    refuse(rows, is_outside & is_outside.all(), "no order lies within {series}", series=series.source)
    notes += counted(rows, is_outside, "orders outside the system's days are left out")
    return rows[~is_outside]


def _word(cell: Any) -> str:
    return (WORDS | {"1": "true", "yes": "true", "0": "false", "no": "false"}).get(key_of(cell), key_of(cell))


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
