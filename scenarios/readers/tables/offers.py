"""Offers from the rows of the tables."""

import re
from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from market.base.arrays import Bools, Floats, Hourly
from market.base.periods import HOUR
from market.errors import InputError
from market.resources.bids.block_bid import BlockBid
from market.resources.bids.demand_bid import DemandBid
from market.resources.offer import Offer
from market.resources.orders.virtual import Virtual
from market.resources.renewable import RenewableOffer
from market.resources.storage.offer import StorageOffer
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import LONG_AGO, InitialState, Tier, WarmUpHour
from scenarios.parsing import limits
from scenarios.parsing.availability import available_mw
from scenarios.parsing.chords import chords_of
from scenarios.parsing.curves import every_hour, fitted_curve
from scenarios.readers.tables.replay.book import OfferBook
from scenarios.readers.tables.rows import BidRow, CurveRow, StorageRow, TierRow, UnitRow, VirtualRow, WarmUpRow
from scenarios.readers.tables.series import FLAGS, HOURLY, MAXIMA, Series, point_columns, start_columns

DAILY_COLUMNS = {"max_daily_mwh", "day_hours"}
RAMP_COLUMNS = {"ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "shutdown_output"}
GIVEN_BY_OFFERS = {"min_mw", "max_mw", "marginal_cost", "quadratic_cost", "chords", "no_load_cost", "must_run"}
RENEWABLE_COLUMNS = (
    "name",
    "bus",
    "technology",
    "owner",
    "kind",
    "max_mw",
    "min_mw",
    "marginal_cost",
    "must_run",
    "max_daily_mwh",
    "day_hours",
    "outage_rate",
    "repair_hours",
)
LARGEST_SHARE = 1.05
"""A series that stays below this may be meant as shares of capacity."""


class Details(NamedTuple):
    """A unit's rows in the tables that add to it."""

    curve: list[CurveRow]
    tiers: list[TierRow]
    warmup: list[WarmUpRow]


def is_renewable(row: UnitRow, series: Series) -> bool:
    return row.kind == "renewable" or (row.kind is None and bool(series.given(row.name, MAXIMA)))


def renewable_offer(row: UnitRow, details: Details, series: Series, common: dict[str, Any]) -> Offer:
    given = row.model_dump(exclude_defaults=True, exclude=set(RENEWABLE_COLUMNS))
    unused = [name for name, value in given.items() if value] + (["rows in other tables"] if any(details) else [])
    unused += [f"the series {column}" for column in series.given(row.name, ("output_cap", "startup_cost", *FLAGS))]
    if unused:
        raise InputError(f"a renewable has no use for {', '.join(unused)}: clear that, or set kind to thermal")
    most = _needed(maximum_of(row, series, row.max_mw), "max_mw")
    least = most if row.must_run else _mw(series, row.name, "min_mw", row.min_mw)
    _check_range(least, most, row, series)
    least, most = np.full(series.hours, least), np.full(series.hours, most)
    price = series.value(row.name, "marginal_cost", row.marginal_cost or 0.0)
    daily = row.model_dump(include=DAILY_COLUMNS, exclude_none=True)
    offer = RenewableOffer(**common, **daily, maximum=np.maximum(least, most), minimum=least, price=price)
    return offer.limited_to(np.where(most < least, 0.0, inf))


def thermal_offer(row: UnitRow, details: Details, series: Series, common: dict[str, Any], envelope: bool) -> Offer:
    if row.kind is None and re.search(r"\b(wind|solar|pv)\b", row.technology or row.name, re.IGNORECASE):
        raise InputError("the series has no column of its name: add one, or set kind to thermal or renewable")
    mw, cost, available = (
        _tabled_curve(row, details.curve, series, envelope)
        if details.curve
        else _straight_curve(row, details.warmup, series)
    )
    offer = _with_curve(row, details, series, common, mw, cost)
    return offer if available is None or offer.faults else offer.limited_to(available)


def published_offer(row: UnitRow, details: Details, series: Series, common: dict[str, Any], book: OfferBook) -> Offer:
    """Of a unit in `offers`, to which its row in `units` adds what those lack."""
    given = row.model_dump(exclude_defaults=True, include=GIVEN_BY_OFFERS)
    unused = [
        *given,
        *(["rows in cost_curves"] if details.curve else []),
        *([row.kind] if row.kind == "renewable" else []),
    ]
    unused += [f"the series {column}" for column in series.given(row.name, (*HOURLY["units"], "startup_cost"))]
    if unused:
        raise InputError(f"its offers give its limits, costs and status, so it has no use for {', '.join(unused)}")
    return book.applied(_with_curve(row, details, series, common, *book.curve(row.name)))


def _with_curve(
    row: UnitRow, details: Details, series: Series, common: dict[str, Any], mw: Floats, cost: Floats
) -> ThermalOffer:
    if row.initial_on is None and (
        row.initial_hours is not None or row.initial_mw is not None or row.initial_reserve_mw
    ):
        raise InputError("initial_on is empty, but initial_hours or initial_mw is given")
    warmup = sorted(details.warmup, key=lambda step: step.hour)
    if [step.hour for step in warmup] != list(range(1, len(warmup) + 1)):
        raise InputError("its warmup rows must count their hours 1, 2, 3 and so on")
    lasted: Any = LONG_AGO if row.initial_hours is None else row.initial_hours
    given_limits = row.model_dump(include=RAMP_COLUMNS | DAILY_COLUMNS, exclude_none=True)
    flags: dict[str, Any] = {flag: series.flags(row.name, flag, flag == "must_run" and row.must_run) for flag in FLAGS}
    tiers = _tiers(details.tiers, "start", row.startup_cost)
    by_period = zip(tiers, start_columns(len(tiers)), strict=True)
    return ThermalOffer(
        **common,
        **given_limits,
        curve_mw=mw,
        curve_cost=cost,
        min_up=row.min_up,
        min_down=row.min_down,
        startup_costs=tuple(Tier(hours, series.value(row.name, column, own)) for (hours, own), column in by_period),
        shutdown_costs=_tiers(details.tiers, "stop", row.shutdown_cost),
        warmup=tuple(WarmUpHour(step.mw, step.cost) for step in warmup),
        initial=InitialState(
            row.initial_on is not False, lasted, row.initial_mw, row.initial_reserve_mw, row.is_cleared
        ),
        fast_start=row.fast_start,
        notice_hours=row.notice_hours,
        output_cap=series.value(row.name, "output_cap", inf),
        **flags,
    )


class Curve(NamedTuple):
    mw: Floats
    cost: Floats
    available: Floats | None
    """By hour, where the series leaves the unit less than the curve's end."""


def _tabled_curve(row: UnitRow, points: Sequence[CurveRow], series: Series, envelope: bool) -> Curve:
    """An hourly minimum or maximum cuts the curve, and an hourly cost adds to it."""
    if row.marginal_cost is not None or row.no_load_cost or row.quadratic_cost:
        raise InputError("it has a cost curve, so leave marginal_cost and no_load_cost empty, and quadratic_cost too")
    mw, cost = zip(*sorted((point.mw, point.cost) for point in points), strict=True)
    if series.given(row.name, point_columns(len(points))):
        return _hourly_curve(row, mw, cost, series)
    high = mw[-1] if row.max_mw is None else row.max_mw
    least = _mw(series, row.name, "min_mw", row.min_mw if "min_mw" in row.model_fields_set else mw[0])
    most = maximum_of(row, series, high)
    _check_range(least, most, row, series)
    if not high and np.min(least) >= 0:
        high = mw[-1]  # a unit that is out throughout keeps its curve
    fitted_mw, fitted_cost = fitted_curve(mw, cost, float(np.min(least)), high, envelope)
    hourly_mw, hourly_cost = every_hour(fitted_mw, series.hours), every_hour(fitted_cost, series.hours)
    if np.ndim(least):
        hourly_mw = np.maximum(fitted_mw, np.minimum(least, high)[:, None])
        hourly_cost = np.interp(hourly_mw, fitted_mw, fitted_cost)
    if (added := series.get(row.name, "marginal_cost")) is not None:
        hourly_cost = hourly_cost + added[:, None] * hourly_mw
    is_cut = np.ndim(least) or np.ndim(most) or most < high
    return Curve(hourly_mw, hourly_cost, np.full(series.hours, np.where(most < least, 0.0, most)) if is_cut else None)


def _hourly_curve(row: UnitRow, mw: Sequence[float], cost: Sequence[float], series: Series) -> Curve:
    if row.max_mw is not None or row.min_mw or series.given(row.name, (*MAXIMA, "min_mw", "marginal_cost")):
        raise InputError("its curve's points have series, which set its limits and costs: give it no others")
    given = zip(point_columns(len(mw)), (*mw, *cost), strict=True)
    points = np.column_stack([np.full(series.hours, series.value(row.name, column, own)) for column, own in given])
    return Curve(points[:, : len(mw)], points[:, len(mw) :], None)


def _straight_curve(row: UnitRow, warmup: Sequence[WarmUpRow], series: Series) -> Curve:
    least, most = _mw(series, row.name, "min_mw", row.min_mw), _needed(maximum_of(row, series, row.max_mw), "max_mw")
    _check_range(least, most, row, series)
    least, most = np.broadcast_arrays(np.atleast_1d(least), most)
    price = _needed(series.value(row.name, "marginal_cost", row.marginal_cost), "marginal_cost")
    highest_stated = max(row.initial_mw or 0.0, *(step.mw for step in warmup), 0.0)
    is_derated = most.max() < highest_stated <= (row.max_mw or 0.0)  # throughout, though its row fits together
    ends = np.column_stack([least, np.maximum(least, highest_stated if is_derated else most)])
    mw, costs = ends, row.no_load_cost + ends * np.reshape(price, (-1, 1))
    if row.quadratic_cost:
        chords = chords_of((row.no_load_cost, price, row.quadratic_cost), ends[:, 0], ends[:, 1], row.chords)
        limits.check_limit("points times hours", chords.pieces * series.hours, limits.POINT_HOURS)
        mw, costs = chords.points()
        series.chord_errors.append(chords.error)
    elif row.chords:
        raise InputError("chords is given, but quadratic_cost is empty")
    available = np.full(series.hours, most) if is_derated or (most < least).any() else None
    shape = series.hours, mw.shape[1]
    return Curve(np.broadcast_to(mw, shape), np.broadcast_to(costs, shape), available)


def maximum_of(row: UnitRow, series: Series, capacity: float | None) -> Any:
    """From the unit's series, in MW or as shares of its capacity; without one, the capacity."""
    mw, shares = series.get(row.name, "max_mw"), series.get(row.name, "capacity_factor")
    if shares is not None:
        if capacity is None or mw is not None:
            raise InputError("its series capacity_factor needs max_mw in this row, and no series in MW beside it")
        mw = shares * capacity
    elif mw is None:
        return capacity
    else:
        _note_share(series, row.name, mw, capacity, f"call it '{row.name}.capacity_factor'")
    return available_mw(mw, capacity, series.place_of, series.notes, row.name)


def _note_share(series: Series, name: str, mw: Floats, capacity: float | None, remedy: str) -> None:
    if 0 < mw.max() <= LARGEST_SHARE and (capacity or 0) >= 2 * LARGEST_SHARE:
        series.notes.append(
            f"{series.source}: the series of '{name}' is read as MW, and reaches only {mw.max():g} of its "
            f"{capacity:g}: if it is a share of capacity, {remedy}"
        )


def _mw(series: Series, name: str, column: str, otherwise: float | None) -> Any:
    """A series of MW that cannot be negative, or else the row's own value."""
    values = series.get(name, column)
    return otherwise if values is None else available_mw(values, None, series.place_of, series.notes, name)


def _check_range(least: Hourly, most: Hourly, row: UnitRow, series: Series) -> None:
    """A maximum below the minimum is an outage. Where both stand in the unit's row, and are not zero, it is a slip."""
    if not np.ndim(most) and np.all(least > most) and most > 0:
        raise InputError(f"min_mw {np.min(least):g} is above max_mw {most:g}")
    _note_too_low(series, row.name, np.atleast_1d((least > most) & (most > 0)))


def _note_too_low(series: Series, name: str, is_too_low: Bools) -> None:
    if is_too_low.any():
        hours = is_too_low.sum() * series.period_minutes / HOUR
        series.notes.append(
            f"'{name}' is off in the {hours:,g} hours in which its maximum is below its minimum, "
            f"first at {series.place_of(int(np.argmax(is_too_low)))}"
        )


def with_outages(offer: Offer, available: Floats, series: Series) -> Offer:
    if isinstance(offer, ThermalOffer):
        _note_too_low(series, offer.name, (available > 0) & (available < offer.minimum))
    return offer.limited_to(available)


def _tiers(rows: Sequence[TierRow], event: str, plain_cost: float) -> tuple[Tier, ...]:
    tiers = sorted(Tier._make((row.after_hours, row.cost)) for row in rows if row.event == event)
    if tiers and plain_cost:
        raise InputError(f"it has {event} rows in cost_tiers, so leave its plain {event} cost empty")
    return tuple(tiers) or (Tier(1, plain_cost),)


def storage_offer(row: StorageRow, series: Series, common: dict[str, Any]) -> Offer:
    floor = series.value(row.name, "minimum_mwh", row.minimum_mwh)
    usual_level = 0.0 if row.cyclic else max(row.energy_mwh / 2, np.atleast_1d(floor)[0])
    level = usual_level if row.initial_mwh is None else row.initial_mwh
    usual_end = 0.0 if row.end_value else min(level, inf if row.final_max_mwh is None else row.final_max_mwh)
    power = _mw(series, row.name, "power_mw", row.power_mw)
    charge = _mw(series, row.name, "charge_mw", row.charge_mw)
    _note_misfit(series, row.name, "power_mw", row.power_mw)
    return StorageOffer(
        **common,
        discharge_limit=np.full(series.hours, power),
        charge_limit=power if charge is None else charge,
        energy_limit=row.energy_mwh,
        charge_efficiency=row.charge_efficiency,
        discharge_efficiency=row.discharge_efficiency,
        initial_level=level,
        final_minimum=usual_end if row.final_mwh is None else row.final_mwh,
        final_maximum=inf if row.final_max_mwh is None else row.final_max_mwh,
        inflow=_mw(series, row.name, "inflow_mw", row.inflow_mw),
        minimum_level=floor,
        maximum_level=series.value(row.name, "maximum_mwh", inf if row.maximum_mwh is None else row.maximum_mwh),
        loss_per_hour=row.loss_per_hour,
        end_value=row.end_value,
        cyclic=row.cyclic,
        reserve_hours=row.reserve_hours,
        is_cleared=row.is_cleared,
        discharge_price=series.value(row.name, "marginal_cost", row.marginal_cost),
        charge_price=series.value(row.name, "charge_cost", row.charge_cost),
        spill_price=row.spill_cost,
    )


def bid_offer(row: BidRow | VirtualRow, series: Series, common: dict[str, Any]) -> Offer:
    quantity = np.full(series.hours, _needed(_mw(series, row.name, "mw", row.mw), "mw"))
    price = np.full(series.hours, series.value(row.name, "price", row.price))
    _note_misfit(series, row.name, "mw", row.mw)
    if isinstance(row, VirtualRow):
        return Virtual(**common, side=row.side, quantity=quantity[:, None], price=price[:, None])
    if row.kind == "block":
        return BlockBid(**common, quantity=quantity, price=price, new_block=series.flags(row.name, "new_block"))
    if series.has(row.name, "new_block"):
        raise InputError("only a block bid has a series new_block: set its kind to block")
    return DemandBid(**common, quantity=quantity[:, None], price=price[:, None])


def _note_misfit(series: Series, name: str, column: str, stated: float | None) -> None:
    if (values := series.get(name, column)) is None or stated is None:
        return
    _note_share(series, name, values, stated, "multiply it by that")
    if values.max() > stated:
        place = series.place_of(int(np.argmax(values > stated)))
        series.notes.append(f"the series of '{name}' replaces its {column} of {stated:g}, and is above it at {place}")


def _needed(value: Floats | float | None, column: str) -> Floats | float:
    if value is None:
        raise InputError(f"{column} is empty, and no other table gives it")
    return value
