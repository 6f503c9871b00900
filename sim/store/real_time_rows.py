"""A day's real-time market as the rows of the tables."""

from collections.abc import Iterator

import numpy as np

from market.base.arrays import Floats, Ints
from market.prices import load_weighted
from sim.loop.day_result import RealTimeResult
from sim.store.day_rows import Columns, Ids, constraint_prices, constraint_rows, unit_totals
from sim.store.schema.tables import REAL_TIME_MONEY

DECIMALS = 9
"""To which a price or an output must repeat to count as unchanged."""
SLACKS = ("unserved", "surplus", "curtailed", "reserve_shortfall")


def run_facts(result: RealTimeResult, ids: Ids | None) -> Iterator[tuple[str, Columns]]:
    """Yields the tables and rows that all rules share. Without `ids`, it yields only the day's totals."""
    run, hours = result.dispatch, result.interval_minutes / 60
    by_interval = {name: getattr(run, name).sum(axis=0) for name in ("demand", *SLACKS)}
    totals = {f"{name}_mwh": mw.sum() * hours for name, mw in by_interval.items()}
    totals["bid_mwh"] = np.sum(run.bids) * hours
    totals["overload_mwh"] = run.overload.sum() * hours + run.further_overload
    yield (
        "real_time_day",
        {"interval_minutes": result.interval_minutes, "cost": result.cost, "true_cost": result.true_cost} | totals,
    )
    if ids is None:
        return
    minute = _minutes(result)
    forecast = {name: getattr(result, name) for name in ("forecast_demand", "renewables", "forecast_renewables")}
    yield "real_time_interval", {"minute": minute} | by_interval | forecast
    yield "real_time_unit", {"unit_id": ids.units} | unit_totals(run, hours)
    yield "real_time_output", _spells("unit_id", ids.units, minute, is_on=run.on, output=run.output)
    needed = {"requirement": run.reserve_requirement, "held": run.reserve.sum(axis=0)}
    yield "real_time_product", {"product_id": ids.products[:, None], "minute": minute} | needed
    yield from (("real_time_constraint", rows) for rows in constraint_rows(run, {"minute": minute}))


def price_facts(result: RealTimeResult, label: str, ids: Ids) -> Iterator[tuple[str, Columns]]:
    """Yields the tables and rows of one rule's prices and settlement."""
    prices, money, minute = result.prices[label], result.settlements[label], _minutes(result)
    by_unit = {name: getattr(money, name) for name in REAL_TIME_MONEY.split()}
    totals = {name: dollars.sum() for name, dollars in by_unit.items()}
    totals |= {"load_payment": money.load_payment, "congestion_rent": money.congestion_rent}
    totals["buyers_pay"] = result.buyers_pay.get(label, money.load_payment)
    totals |= result.convergence[label]._asdict() if label in result.convergence else {}
    yield (
        "real_time_pricing",
        totals | {"mean_price": load_weighted(prices.energy.ravel(), result.dispatch.load.ravel())},
    )
    yield "real_time_settlement", {"unit_id": ids.units, "carried_value": money.carried_value} | by_unit
    yield "real_time_mean_price", {"minute": minute, "price": load_weighted(prices.energy, result.dispatch.load)}
    yield "real_time_bus_price", _spells("bus_id", ids.buses, minute, price=prices.energy)
    yield "real_time_reserve_price", _spells("product_id", ids.products, minute, price=prices.reserve)
    yield "real_time_constraint_price", constraint_prices(result.dispatch, {"minute": minute}, prices.constraint)


def _minutes(result: RealTimeResult) -> Ints:
    return np.arange(len(result.renewables)) * result.interval_minutes


def _spells(key: str, ids: Ints, minute: Ints, **series: Floats | np.ndarray) -> Columns:
    """A row for each stretch of intervals in which nothing changes, from its `minute` to its `last_minute`."""
    rounded = np.array([np.round(values * 1.0, DECIMALS) for values in series.values()])
    changes = (np.diff(rounded, axis=2) != 0).any(axis=0)
    (row, first), (_, last) = (
        np.nonzero(np.pad(changes, ((0, 0), ends), constant_values=True)) for ends in ((1, 0), (0, 1))
    )
    spell = {key: ids[row], "minute": minute[first], "last_minute": minute[last]}
    return spell | {name: values[row, first] for name, values in series.items()}
