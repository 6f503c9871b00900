"""Offers from the rows of the tables."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from market.arrays import Floats
from market.errors import InputError
from market.resources.block_bid import BlockBid
from market.resources.demand_bid import DemandBid
from market.resources.offer import Offer
from market.resources.renewable import RenewableOffer
from market.resources.storage import StorageOffer
from market.resources.thermal.offer import LONG_AGO, InitialState, ThermalOffer, Tier, WarmUpHour
from scenarios.curves import every_hour, fitted_curve
from scenarios.tables.rows import BidRow, CurveRow, StorageRow, TierRow, UnitRow, WarmUpRow
from scenarios.tables.series import Series

RENEWABLE_COLUMNS = ("name", "bus", "technology", "owner", "kind", "max_mw", "min_mw", "marginal_cost", "must_run")


class Details(NamedTuple):
    """A unit's rows in the tables that add to it."""

    curve: list[CurveRow]
    tiers: list[TierRow]
    warmup: list[WarmUpRow]


def is_renewable(row: UnitRow, series: Series) -> bool:
    return row.kind == "renewable" or (row.kind is None and series.get(row.name) is not None)


def renewable_offer(row: UnitRow, details: Details, series: Series, common: dict[str, Any]) -> Offer:
    least = series.value(f"{row.name}.min_mw", row.min_mw)
    price = series.value(f"{row.name}.marginal_cost", row.marginal_cost or 0.0)
    most = _needed(series.value(row.name, row.max_mw), "max_mw")
    given = row.model_dump(exclude_defaults=True, exclude=set(RENEWABLE_COLUMNS))
    if unused := [*(name for name, value in given.items() if value), *["rows in other tables"] * any(details)]:
        raise InputError(f"a renewable has no use for {', '.join(unused)}: clear that, or set kind to thermal")
    if np.min(most) < 0:
        raise InputError(f"its column in {series.source} falls to {np.min(most):g} MW: it must be zero or more")
    if row.max_mw is not None and np.max(most) > row.max_mw * (1 + 1e-6):
        raise InputError(f"its series reaches {np.max(most):g} MW, above max_mw {row.max_mw:g}")
    return RenewableOffer(
        **common, maximum=np.full(series.hours, most), minimum=most if row.must_run else least, price=price
    )


def thermal_offer(row: UnitRow, details: Details, series: Series, common: dict[str, Any], envelope: bool) -> Offer:
    if row.kind is None and re.search(r"\b(wind|solar|pv)\b", row.technology or row.name, re.IGNORECASE):
        raise InputError("the series has no column of its name: add one, or set kind to thermal or renewable")
    mw, cost = _curve(row, details.curve, series, envelope)
    if row.initial_on is None and (row.initial_hours is not None or row.initial_mw is not None):
        raise InputError("initial_on is empty, but initial_hours or initial_mw is given")
    warmup = sorted(details.warmup, key=lambda step: step.hour)
    if [step.hour for step in warmup] != list(range(1, len(warmup) + 1)):
        raise InputError("its warmup rows must count their hours 1, 2, 3 and so on")
    lasted = LONG_AGO if row.initial_hours is None else row.initial_hours
    limits = row.model_dump(include={"ramp_up", "ramp_down", "startup_limit", "shutdown_limit"}, exclude_none=True)
    return ThermalOffer(
        **common,
        **limits,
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


def _curve(row: UnitRow, points: Sequence[CurveRow], series: Series, envelope: bool) -> tuple[Floats, Floats]:
    if points:
        if row.marginal_cost is not None or row.no_load_cost:
            raise InputError("it has a cost curve, so leave marginal_cost and no_load_cost empty")
        mw, cost = zip(*sorted((point.mw, point.cost) for point in points), strict=True)
        low = row.min_mw if "min_mw" in row.model_fields_set else mw[0]
        fitted = fitted_curve(mw, cost, low, mw[-1] if row.max_mw is None else row.max_mw, envelope)
        return every_hour(fitted[0], series.hours), every_hour(fitted[1], series.hours)
    least, most = series.value(f"{row.name}.min_mw", row.min_mw), series.value(row.name, row.max_mw)
    price = series.value(f"{row.name}.marginal_cost", row.marginal_cost)
    least, most = np.broadcast_arrays(np.atleast_1d(_needed(least, "min_mw")), _needed(most, "max_mw"))
    if (least > most).any():
        raise InputError(f"min_mw {least[np.argmax(least > most)]:g} is above max_mw {most[np.argmax(least > most)]:g}")
    ends = np.column_stack([least, most])
    costs = row.no_load_cost + ends * np.reshape(_needed(price, "marginal_cost"), (-1, 1))
    return np.broadcast_to(ends, (series.hours, 2)), np.broadcast_to(costs, (series.hours, 2))


def _tiers(rows: Sequence[TierRow], event: str, plain_cost: float) -> tuple[Tier, ...]:
    tiers = sorted(Tier(row.after_hours, row.cost) for row in rows if row.event == event)
    if tiers and plain_cost:
        raise InputError(f"it has {event} rows in cost_tiers, so leave its plain {event} cost empty")
    return tuple(tiers) or (Tier(1, plain_cost),)


def storage_offer(row: StorageRow, series: Series, common: dict[str, Any]) -> Offer:
    level = row.energy_mwh / 2 if row.initial_mwh is None else row.initial_mwh
    return StorageOffer(
        **common,
        discharge_limit=np.full(series.hours, row.power_mw),
        charge_limit=row.power_mw if row.charge_mw is None else row.charge_mw,
        energy_limit=row.energy_mwh,
        charge_efficiency=row.charge_efficiency,
        discharge_efficiency=row.discharge_efficiency,
        initial_level=level,
        final_minimum=level if row.final_mwh is None else row.final_mwh,
        discharge_price=row.marginal_cost,
    )


def bid_offer(row: BidRow, series: Series, common: dict[str, Any]) -> Offer:
    quantity = np.full(series.hours, _needed(series.value(row.name, row.mw), "mw"))
    price = np.full(series.hours, series.value(f"{row.name}.price", row.price))
    if row.kind == "block":
        return BlockBid(**common, quantity=quantity, price=price)
    return DemandBid(**common, quantity=quantity[:, None], price=price[:, None])


def _needed(value: Floats | float | None, column: str) -> Floats | float:
    if value is None:
        raise InputError(f"{column} is empty, and no other table gives it")
    return value
