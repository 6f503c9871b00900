"""Offers from the rows of the tables."""

import re
from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from market.base.arrays import Floats, Hourly
from market.errors import InputError
from market.resources.block_bid import BlockBid
from market.resources.demand_bid import DemandBid
from market.resources.offer import Offer
from market.resources.renewable import RenewableOffer
from market.resources.storage import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import LONG_AGO, InitialState, Tier, WarmUpHour
from scenarios.parsing.availability import available_mw
from scenarios.parsing.curves import every_hour, fitted_curve
from scenarios.readers.tables.rows import BidRow, CurveRow, StorageRow, TierRow, UnitRow, WarmUpRow
from scenarios.readers.tables.series import Series

RENEWABLE_COLUMNS = ("name", "bus", "technology", "owner", "kind", "max_mw", "min_mw", "marginal_cost", "must_run")


LARGEST_SHARE = 1.05
"""A series that stays below this may be meant as shares of capacity."""


class Details(NamedTuple):
    """A unit's rows in the tables that add to it."""

    curve: list[CurveRow]
    tiers: list[TierRow]
    warmup: list[WarmUpRow]


def is_renewable(row: UnitRow, series: Series) -> bool:
    has_series = series.has(row.name, "max_mw") or series.has(row.name, "capacity_factor")
    return row.kind == "renewable" or (row.kind is None and has_series)


def renewable_offer(row: UnitRow, details: Details, series: Series, common: dict[str, Any]) -> Offer:
    given = row.model_dump(exclude_defaults=True, exclude=set(RENEWABLE_COLUMNS))
    unused = [name for name, value in given.items() if value] + (["rows in other tables"] if any(details) else [])
    if unused:
        raise InputError(f"a renewable has no use for {', '.join(unused)}: clear that, or set kind to thermal")
    most = np.full(series.hours, _needed(_maximum(row, series, row.max_mw), "max_mw"))
    least = most if row.must_run else np.full(series.hours, _mw(series, row.name, "min_mw", row.min_mw))
    _check_range(least, most, row, series)
    price = series.value(row.name, "marginal_cost", row.marginal_cost or 0.0)
    return RenewableOffer(**common, maximum=np.maximum(least, most), minimum=least, price=price).limited_to(
        np.where(most < least, 0.0, inf)
    )


def thermal_offer(row: UnitRow, details: Details, series: Series, common: dict[str, Any], envelope: bool) -> Offer:
    if row.kind is None and re.search(r"\b(wind|solar|pv)\b", row.technology or row.name, re.IGNORECASE):
        raise InputError("the series has no column of its name: add one, or set kind to thermal or renewable")
    mw, cost, available = (
        _tabled_curve(row, details.curve, series, envelope) if details.curve else _straight_curve(row, series)
    )
    if row.initial_on is None and (row.initial_hours is not None or row.initial_mw is not None):
        raise InputError("initial_on is empty, but initial_hours or initial_mw is given")
    warmup = sorted(details.warmup, key=lambda step: step.hour)
    if [step.hour for step in warmup] != list(range(1, len(warmup) + 1)):
        raise InputError("its warmup rows must count their hours 1, 2, 3 and so on")
    lasted = LONG_AGO if row.initial_hours is None else row.initial_hours
    given_limits = row.model_dump(
        include={"ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "shutdown_output"}, exclude_none=True
    )
    offer = ThermalOffer(
        **common,
        **given_limits,
        curve_mw=mw,
        curve_cost=cost,
        min_up=row.min_up,
        min_down=row.min_down,
        startup_costs=_tiers(details.tiers, "start", row.startup_cost),
        shutdown_costs=_tiers(details.tiers, "stop", row.shutdown_cost),
        warmup=tuple(WarmUpHour(step.mw, step.cost) for step in warmup),
        initial=InitialState(row.initial_on is not False, lasted, row.initial_mw),
        fast_start=row.fast_start,
        must_run=row.must_run,
    )
    return offer if available is None or offer.faults else offer.limited_to(available)


class Curve(NamedTuple):
    mw: Floats
    cost: Floats
    available: Floats | None
    """By hour, where the series leaves the unit less than the curve's end."""


def _tabled_curve(row: UnitRow, points: Sequence[CurveRow], series: Series, envelope: bool) -> Curve:
    """An hourly minimum or maximum cuts the curve, and an hourly cost adds to it."""
    if row.marginal_cost is not None or row.no_load_cost:
        raise InputError("it has a cost curve, so leave marginal_cost and no_load_cost empty")
    mw, cost = zip(*sorted((point.mw, point.cost) for point in points), strict=True)
    high = mw[-1] if row.max_mw is None else row.max_mw
    least = _mw(series, row.name, "min_mw", row.min_mw if "min_mw" in row.model_fields_set else mw[0])
    most = _maximum(row, series, high)
    _check_range(least, most, row, series)
    fitted_mw, fitted_cost = fitted_curve(mw, cost, float(np.min(least)), high, envelope)
    hourly_mw, hourly_cost = every_hour(fitted_mw, series.hours), every_hour(fitted_cost, series.hours)
    if np.ndim(least):
        hourly_mw = np.maximum(fitted_mw, np.minimum(least, high)[:, None])
        hourly_cost = np.interp(hourly_mw, fitted_mw, fitted_cost)
    if (added := series.get(row.name, "marginal_cost")) is not None:
        hourly_cost = hourly_cost + added[:, None] * hourly_mw
    is_hourly = np.ndim(least) or np.ndim(most)
    return Curve(hourly_mw, hourly_cost, np.where(most < least, 0.0, most) if is_hourly else None)


def _straight_curve(row: UnitRow, series: Series) -> Curve:
    least = np.atleast_1d(_mw(series, row.name, "min_mw", row.min_mw))
    least, most = np.broadcast_arrays(least, _needed(_maximum(row, series, row.max_mw), "max_mw"))
    _check_range(least, most, row, series)
    price = _needed(series.value(row.name, "marginal_cost", row.marginal_cost), "marginal_cost")
    ends = np.column_stack([least, np.maximum(least, most)])
    costs = row.no_load_cost + ends * np.reshape(price, (-1, 1))
    available = np.where(most < least, 0.0, inf) if (most < least).any() else None
    return Curve(np.broadcast_to(ends, (series.hours, 2)), np.broadcast_to(costs, (series.hours, 2)), available)


def _maximum(row: UnitRow, series: Series, capacity: float | None) -> Any:
    """From the unit's series, in MW or as shares of its capacity; without one, the capacity."""
    mw, shares = series.get(row.name, "max_mw"), series.get(row.name, "capacity_factor")
    if shares is not None:
        if capacity is None or mw is not None:
            raise InputError("its series capacity_factor needs max_mw in this row, and no series in MW beside it")
        mw = shares * capacity
    elif mw is None:
        return capacity
    elif 0 < mw.max() <= LARGEST_SHARE and (capacity or 0) >= 2 * LARGEST_SHARE:
        series.notes.append(
            f"{series.source}: the column '{row.name}' is read as MW, and reaches only {mw.max():g} of that unit's "
            f"{capacity:g}: if it is a share of capacity, call it '{row.name}.capacity_factor'"
        )
    return available_mw(mw, capacity, series.place_of, series.notes, row.name)


def _mw(series: Series, name: str, column: str, otherwise: float | None) -> Any:
    """A series of MW that cannot be negative, or else the row's own value."""
    values = series.get(name, column)
    return otherwise if values is None else available_mw(values, None, series.place_of, series.notes, name)


def _check_range(least: Hourly, most: Hourly, row: UnitRow, series: Series) -> None:
    """In some hours that is an outage. In all of them it is a slip, unless a series of zeros says otherwise."""
    low, high = np.broadcast_arrays(np.atleast_1d(least), most)
    if (low > high).all() and (high.any() or not series.has(row.name, "max_mw")):
        raise InputError(f"min_mw {low[0]:g} is above max_mw {high[0]:g}")
    if (is_short := (low > high) & (high > 0)).any():
        series.notes.append(
            f"'{row.name}' is off in the {is_short.sum():,} hours in which its maximum is below its minimum, "
            f"first at {series.place_of(int(np.argmax(is_short)))}"
        )


def _tiers(rows: Sequence[TierRow], event: str, plain_cost: float) -> tuple[Tier, ...]:
    tiers = sorted(Tier(row.after_hours, row.cost) for row in rows if row.event == event)
    if tiers and plain_cost:
        raise InputError(f"it has {event} rows in cost_tiers, so leave its plain {event} cost empty")
    return tuple(tiers) or (Tier(1, plain_cost),)


def storage_offer(row: StorageRow, series: Series, common: dict[str, Any]) -> Offer:
    level = row.energy_mwh / 2 if row.initial_mwh is None else row.initial_mwh
    power = _mw(series, row.name, "power_mw", row.power_mw)
    charge = _mw(series, row.name, "charge_mw", row.charge_mw)
    _note_excess(series, row.name, "power_mw", row.power_mw)
    return StorageOffer(
        **common,
        discharge_limit=np.full(series.hours, power),
        charge_limit=power if charge is None else charge,
        energy_limit=row.energy_mwh,
        charge_efficiency=row.charge_efficiency,
        discharge_efficiency=row.discharge_efficiency,
        initial_level=level,
        final_minimum=level if row.final_mwh is None else row.final_mwh,
        discharge_price=row.marginal_cost,
    )


def bid_offer(row: BidRow, series: Series, common: dict[str, Any]) -> Offer:
    quantity = np.full(series.hours, _needed(_mw(series, row.name, "mw", row.mw), "mw"))
    price = np.full(series.hours, series.value(row.name, "price", row.price))
    _note_excess(series, row.name, "mw", row.mw)
    if row.kind == "block":
        return BlockBid(**common, quantity=quantity, price=price)
    return DemandBid(**common, quantity=quantity[:, None], price=price[:, None])


def _note_excess(series: Series, name: str, column: str, stated: float | None) -> None:
    values = series.get(name, column)
    if values is not None and stated is not None and values.max() > stated:
        place = series.place_of(int(np.argmax(values > stated)))
        series.notes.append(f"the series of '{name}' replaces its {column} of {stated:g}, and is above it at {place}")


def _needed(value: Floats | float | None, column: str) -> Floats | float:
    if value is None:
        raise InputError(f"{column} is empty, and no other table gives it")
    return value
