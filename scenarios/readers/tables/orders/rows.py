"""Rows of `orders`, each with its `period`, as offers. The name of a row's order is in the column `unit`."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Floats, Ints
from market.errors import InputError
from market.resources.offer import Offer
from market.resources.orders.blocks import BlockOrders
from market.resources.orders.order import Order
from market.resources.orders.profiles import ProfileBlock
from market.resources.orders.steps import LARGEST
from scenarios.parsing import limits
from scenarios.readers.tables.frames.rows import concatenated, place_of, refuse

OF_ORDER = ("side", "bus", "technology", "owner", "exclusive")
"""Columns that hold for a whole order. One of its rows may give them for all."""
TEXTS = (*OF_ORDER, "block", "parent")
NUMBERS = ("mw", "price", "minimum_mw", "fixed_cost", "least_ratio")
AGREED = {"minimum_mw": ["period"], "fixed_cost": ["day"], "least_ratio": ["day", "block"], "parent": ["day", "block"]}
"""Columns that hold for all of an order's rows that are alike in these others."""


class Calendar(NamedTuple):
    periods: int
    day_periods: int
    first_day: date | None


def all_orders(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    if (rows := concatenated(frames, "orders", limits.ORDER_ROWS)).empty:
        raise InputError("there is no row of orders")
    return rows


def offers_of(rows: pd.DataFrame, calendar: Calendar) -> Iterator[tuple[str, Offer]]:
    """Each with its place in the files. An empty cell is "" or NaN. The offers' own checks are still to come."""
    rows = rows.assign(**{name: "" if name in TEXTS else np.nan for name in (*TEXTS, *NUMBERS) if name not in rows})
    rows["order"], rows["day"] = pd.factorize(rows["unit"])[0], rows["period"] // calendar.day_periods
    rows = rows.sort_values("order", kind="stable", ignore_index=True)
    _check_cells(rows)
    rows["step"] = rows.groupby(["order", "block", "period"], sort=False).cumcount()
    refuse(rows, (rows["block"] != "") & (rows["step"] > 0), "an earlier row has the block '{block}' in this period")
    is_block = rows["block"] != ""
    widths = rows[~is_block].groupby("order")["step"].max().sum() + rows["order"].nunique()
    widths += 3 * len(rows[is_block].drop_duplicates(["order", "block"]))
    limits.check_limit("steps and blocks times periods", int(widths) * calendar.periods, limits.ORDER_CELLS)
    labels = {name: _agreed(rows, name, ["order"]) for name in OF_ORDER}
    refuse(rows, labels["side"] == "", "side is empty in every row of the order '{unit}': write sell or buy")
    for name, keys in AGREED.items():
        rows[name] = _agreed(rows, name, ["order", *keys])
    _agreed(rows[is_block].reset_index(drop=True), "price", ["order", "day", "block"])
    columns = {name: rows[name].to_numpy() for name in ("unit", "period", "day", "step", "block", "parent", *NUMBERS)}
    firsts = np.flatnonzero(np.diff(rows["order"], prepend=-1)).tolist()
    limits.check_limit("orders", len(firsts), limits.UNITS)
    for first, end in zip(firsts, [*firsts[1:], len(rows)], strict=True):
        own = {name: values[first:end] for name, values in columns.items()}
        common = {"name": own["unit"][0]} | {name: labels[name][first] for name in OF_ORDER[:-1]}
        if own["block"][0]:
            is_exclusive = labels["exclusive"][first] == "true"
            offer: Offer = BlockOrders(**common, exclusive=is_exclusive, blocks=_blocks(own, calendar))
        else:
            offer = Order(**common, **_steps(own, calendar))
        yield f"{place_of(rows, first)} ('{offer.name}')", offer


def _check_cells(rows: pd.DataFrame) -> None:
    for name in NUMBERS:
        refuse(rows, rows[name].isna() & (name in ("mw", "price")), f"{name} is empty")
        refuse(rows, rows[name].abs() > LARGEST, f"{name} is beyond the limit of {LARGEST:g}")
        refuse(rows, (rows[name] < 0) & (name != "price"), f"{name} of the order '{{unit}}' is negative")
    is_block, ratio = rows["block"] != "", "least_ratio of the block '{block}' of '{unit}' is {least_ratio:g}"
    refuse(rows, rows["least_ratio"] > 1, f"{ratio}: it must lie from 0 to 1")
    refuse(rows, ~rows["side"].isin(("", "sell", "buy")), "side is '{side}': write sell or buy")
    refuse(rows, ~rows["exclusive"].isin(("", "true", "false")), "exclusive is '{exclusive}': write true or false")
    is_mixed = is_block != is_block.groupby(rows["order"]).transform("first")
    refuse(rows, is_mixed, "the order '{unit}' has both steps and blocks: give the blocks a name of their own")
    of_blocks = (rows["parent"] != "") | (rows["exclusive"] == "true") | rows["least_ratio"].notna()
    refuse(rows, of_blocks & ~is_block, "only a block has a least_ratio or a parent, or is exclusive: name its block")
    of_steps = (rows["minimum_mw"] > 0) | (rows["fixed_cost"] > 0)
    refuse(rows, of_steps & is_block, "a block has no minimum_mw or fixed_cost: use least_ratio and its price")


def _agreed(rows: pd.DataFrame, column: str, keys: list[str]) -> np.ndarray:
    """By row, the one value that the rows with its keys give."""
    values = rows[column].where(rows[column] != "")
    if values.isna().all():
        return rows[column].to_numpy()
    codes, cells = pd.factorize(values)
    agreed = pd.Series(codes).groupby([rows[key].to_numpy() for key in keys], sort=False).transform("max").to_numpy()
    within = {"order": "", "period": " in this period", "day": " on this day", "block": " for this block and day"}
    refuse(rows, (codes >= 0) & (codes != agreed), f"another row of '{{unit}}' has another {column}{within[keys[-1]]}")
    return np.append(np.asarray(cells), np.array(["" if column in TEXTS else np.nan], dtype=np.asarray(cells).dtype))[
        agreed
    ]


def _steps(own: Mapping[str, Any], calendar: Calendar) -> dict[str, Any]:
    period, step = own["period"], own["step"]
    quantity, price = np.zeros((2, calendar.periods, step.max() + 1))
    quantity[period, step], price[period, step] = own["mw"], own["price"]
    minimum = _placed(own["minimum_mw"], period, calendar.periods)
    by_day = _placed(own["fixed_cost"], own["day"], calendar.periods // calendar.day_periods)
    fixed_cost = by_day if np.ndim(by_day) == 0 else np.repeat(by_day, calendar.day_periods)
    return {"quantity": quantity, "price": price, "minimum": minimum, "fixed_cost": fixed_cost}


def _placed(values: Floats, places: Ints, count: int) -> Floats | float:
    if not (is_given := values > 0).any():
        return 0.0
    placed = np.zeros(count)
    placed[places[is_given]] = values[is_given]
    return placed


def _blocks(own: Mapping[str, Any], calendar: Calendar) -> tuple[ProfileBlock, ...]:
    """If some block's terms differ between days, every block is one for each day, with the date in its name."""
    least = np.where(np.isnan(own["least_ratio"]), 1.0, own["least_ratio"])
    terms = list(zip(own["block"], own["price"].tolist(), least.tolist(), own["parent"], strict=True))
    is_dated = len(set(terms)) > len(set(own["block"]))
    found: dict[tuple[str, float, float, str], Floats] = {}
    for (name, price, ratio, parent), day, period, mw in zip(terms, own["day"], own["period"], own["mw"], strict=True):
        when = f" {calendar.first_day + timedelta(int(day))}" if is_dated and calendar.first_day else ""
        if (key := (name + when, price, ratio, parent and parent + when)) not in found:
            limits.check_limit("blocks times periods", 3 * (len(found) + 1) * calendar.periods, limits.ORDER_CELLS)
            found[key] = np.zeros(calendar.periods)
        found[key][period] = mw
    return tuple(
        ProfileBlock(name=name, quantity=quantity, price=price, least_ratio=ratio, parent=parent or None)
        for (name, price, ratio, parent), quantity in found.items()
    )
