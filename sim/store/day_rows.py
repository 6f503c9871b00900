"""A day's arrays as the rows of the tables."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from agents.cleared import LimitResult
from market.base.arrays import Floats, Hourly, Ints
from market.prices import load_weighted
from sim.loop.day_result import DayDispatch, DayResult, OfferTerm, RuleResult
from sim.store.schema.metrics import SPREAD_METRICS
from sim.store.schema.tables import TABLES, UNIT_MONEY

Columns = dict[str, Any]
"""By column name, arrays that broadcast to one shape."""


class Ids(NamedTuple):
    units: Ints
    buses: Ints
    lines: Ints
    products: Ints


def clearing_row(result: DayResult) -> dict[str, Any]:
    dispatch = result.dispatch
    energies = ("demand", "unserved", "surplus", "curtailed", "reserve_shortfall")
    return {
        "world": result.world.name,
        "day": result.day.isoformat(),
        "overload_mwh": float(dispatch.overload.sum()) * result.period_hours + dispatch.further_overload,
        "bid_mwh": float(np.sum(dispatch.bids)) * result.period_hours,
        "self_committed_share": result.offers.self_committed_share,
        **{name: getattr(result, name) for name in ("cost", "true_cost", "bound", "gap", "checkpoint")},
        **{f"{name}_mwh": float(getattr(dispatch, name).sum()) * result.period_hours for name in energies},
    }


def warnings(result: DayResult) -> Columns:
    return {"position": np.arange(len(result.warnings)), "message": np.array(result.warnings, object)}


def unit_totals(dispatch: DayDispatch, period_hours: float) -> Columns:
    return {
        "energy_mwh": dispatch.output.sum(axis=1) * period_hours,
        "cost": dispatch.unit_cost,
        "true_cost": dispatch.unit_true_cost,
        "start_cost": dispatch.costs.start.sum(axis=1),
        "no_load_cost": dispatch.costs.no_load.sum(axis=1),
        "for_reliability": dispatch.for_reliability,
    }


def constraint_rows(dispatch: DayDispatch, when: Columns) -> Iterator[Columns]:
    for own in dispatch.constraints:
        bounds = {"least": _or_null(own.least), "most": _or_null(own.most)}
        yield when | own._asdict() | bounds | {"name": np.array(own.name, object)}


def constraint_prices(dispatch: DayDispatch, when: Columns, prices: Hourly) -> Columns:
    return when | {"name": np.array([own.name for own in dispatch.constraints], object)[:, None], "price": prices}


def clearing_facts(result: DayResult, ids: Ids) -> Iterator[tuple[str, Columns]]:
    dispatch, offers = result.dispatch, result.offers
    hour = np.arange(dispatch.output.shape[1]) * result.period_hours
    as_offered = {
        name: getattr(offers, name) for name in ("capacity", "energy_factor", "no_load_factor", "start_up_factor")
    }
    as_offered |= {
        "action": np.array(offers.actions, object),
        "self_committed_hours": offers.self_committed.sum(axis=1) * result.period_hours,
    }
    as_offered |= {"rejection": np.array([reason or None for reason in offers.rejections], object)}
    yield "unit_day", {"unit_id": ids.units} | as_offered | unit_totals(dispatch, result.period_hours)
    if offers.terms:
        terms = dict(zip(OfferTerm._fields, np.array(offers.terms, dtype=object).T, strict=True))
        unit_id = ids.units[terms.pop("unit").astype(int)]
        yield "offer_term", {"unit_id": unit_id, "position": np.arange(len(unit_id))} | terms
    by_hour = {
        "is_on": dispatch.on,
        "output": dispatch.output,
        "cost": dispatch.costs.total,
        "is_out": np.asarray(offers.is_out),
    }
    yield "dispatch", {"unit_id": ids.units[:, None], "hour": hour} | by_hour
    units, product, when = held = np.nonzero(dispatch.reserve)
    keys = {"unit_id": ids.units[units], "product_id": ids.products[product], "hour": hour[when]}
    yield "unit_reserve", keys | {"held": dispatch.reserve[held]}
    by_bus = {name: getattr(dispatch, name) for name in ("demand", "unserved", "surplus")}
    yield "bus_hour", {"bus_id": ids.buses[:, None], "hour": hour} | by_bus
    needed = {"requirement": dispatch.reserve_requirement, "shortfall": dispatch.reserve_shortfall}
    yield (
        "product_hour",
        {"product_id": ids.products[:, None], "hour": hour, "held": dispatch.reserve.sum(axis=0)} | needed,
    )
    own_limit = np.where(dispatch.hourly_limits == dispatch.limits[:, None], np.nan, dispatch.hourly_limits)
    by_line = {"flow": dispatch.flows, "overload": dispatch.overload, "limit_mw": own_limit}
    yield "line_hour", {"line_id": ids.lines[:, None], "hour": hour} | by_line
    yield from (("constraint_hour", rows) for rows in constraint_rows(dispatch, {"hour": hour}))
    for unit, level in dispatch.levels.items():
        yield "storage_hour", {"unit_id": ids.units[unit], "hour": hour, "level": level}
    for owner, supply in result.owners.items():
        rsi = _or_null(supply.rsi)
        yield "owner_hour", {"owner": np.array(owner, object), "hour": hour, "available": supply.available, "rsi": rsi}
    for agent, gains in result.gains.items():
        by_action = {"action": np.array(list(gains), object), "gain": np.array(list(gains.values()))}
        yield "agent_gain", {"agent": np.array(agent, object)} | by_action


def pricing_row(result: DayResult, rule: RuleResult) -> dict[str, Any]:
    """Returns a rule's totals for the day. A column not named here is the sum of the rule's field of its name."""
    row = {
        "resource_revenue": float(rule.revenue.sum()),
        "mean_price": float(load_weighted(rule.energy_price.ravel(), result.dispatch.load.ravel())),
        "rejected": len(rule.rejections),
        "forgone": sum(one.forgone for one in rule.rejections),
    }
    totals = (column.name for column in TABLES["pricing"].c if isinstance(column.type, sa.Float))
    return row | {name: float(np.sum(getattr(rule, name))) for name in totals if name not in row}


def pricing_facts(result: DayResult, rule: RuleResult, ids: Ids) -> Iterator[tuple[str, Columns]]:
    dispatch = result.dispatch
    hour = np.arange(dispatch.output.shape[1]) * result.period_hours
    yield "unit_settlement", {"unit_id": ids.units} | {name: getattr(rule, name) for name in UNIT_MONEY.split()}
    unit, when = differs = np.nonzero(np.abs(rule.self_scheduled_output - dispatch.output) > 1e-9)
    yield (
        "self_schedule",
        {"unit_id": ids.units[unit], "hour": hour[when], "output": rule.self_scheduled_output[differs]},
    )
    load = {"demand": dispatch.demand.sum(axis=0), "bids": (dispatch.load - dispatch.demand).sum(axis=0)}
    yield "system_hour", {"hour": hour, "mean_price": load_weighted(rule.energy_price, dispatch.load)} | load
    if rule.rejections:
        unit_ids = dict(zip(result.names.units, ids.units.tolist(), strict=True))
        names, blocks, forgone = np.array(rule.rejections, dtype=object).T
        keys = {"unit_id": np.array([unit_ids[name] for name in names]), "position": np.arange(len(names))}
        yield "rejected_order", keys | {"block": blocks, "forgone": forgone}
    by_bus = {"price": rule.energy_price, "energy_part": rule.energy_part}
    yield "bus_price", {"bus_id": ids.buses[:, None], "hour": hour} | by_bus
    yield "reserve_price", {"product_id": ids.products[:, None], "hour": hour, "price": rule.reserve_price}
    line, when = priced = np.nonzero(rule.line_price)
    yield "line_price", {"line_id": ids.lines[line], "hour": hour[when], "price": rule.line_price[priced]}
    yield "constraint_price", constraint_prices(dispatch, {"hour": hour}, rule.constraint_price)
    charge = np.broadcast_to(rule.constraint_charge, dispatch.output.shape)
    unit, when = charged = np.nonzero(charge)
    yield "constraint_charge", {"unit_id": ids.units[unit], "hour": hour[when], "charge": charge[charged]}
    further = np.array(rule.further_limits, dtype=object).reshape(-1, len(LimitResult._fields))
    yield "limit_hour", {"position": np.arange(len(further))} | dict(zip(LimitResult._fields, further.T, strict=True))
    if result.alternatives is not None:
        yield "alternative", _alternatives([result, *result.alternatives], rule.label)


def _alternatives(schedules: list[DayResult], label: str) -> Columns:
    metrics = SPREAD_METRICS.split()
    rows = [clearing_row(day) | pricing_row(day, own) for day in schedules for own in day.rules if own.label == label]
    return {
        "number": np.arange(len(rows))[:, None],
        "metric": np.array(metrics, object),
        "value": np.array([[row[metric] for metric in metrics] for row in rows]),
    }


def _or_null(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
