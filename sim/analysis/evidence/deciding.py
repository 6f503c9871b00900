"""Within a day that decides a difference between two sides, the period in which their prices part most."""

import json
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Floats
from sim.analysis.daily import Figure, Side
from sim.store.queries.days import STAKES
from sim.store.results import Results


class _Stakes(NamedTuple):
    """By period, what its prices add to the day's mean price and to load's payment, each up to a factor."""

    hour: Floats
    price: Floats
    payment: Floats


class Period(NamedTuple):
    deciding_market: str | None = None
    deciding_hour: float | None = None


class DecidingPeriods:
    def __init__(self, results: Results, study: str, samples: pd.DataFrame) -> None:
        """`samples` lists the points and scenarios that count."""
        scenarios = samples.groupby("point")["scenario"].unique()

        @cache
        def stakes(market: str, point: str, day: str) -> dict[str, _Stakes]:
            rows = results.query(STAKES[market], study=study, scenarios=json.dumps(list(scenarios[point])), day=day)
            rules, numbers = rows["rule"].to_numpy(), rows.iloc[:, 1:].to_numpy(dtype=float)
            return {rule: _Stakes(*numbers[rules == rule].T) for rule in set(rules)}

        self._stakes = stakes

    def of(self, side: Side, other: Side, metric: str, figures: dict[str, Figure]) -> Period:
        """`figures` are the two sides' differences by metric. Costs have no such period, since no price is in them."""
        figure = figures[metric]
        if (
            "cost" in metric
            or metric.startswith(("efficiency", "unserved", "welfare"))
            or not (day := figure.deciding_day())
        ):
            return Period()
        is_real_time = metric.startswith(("real_time_", "margin_"))
        if metric.startswith("total_"):
            at = figure.dates.get_loc(day)
            total, ahead = (np.nanmean(f.by_day[:, at]) for f in (figure, figures[metric.removeprefix("total_")]))
            is_real_time = (total - ahead) * figure.sign > ahead * figure.sign
        market = "real_time" if is_real_time else "day_ahead"
        own, theirs = (self._stakes(market, point, day)[rule] for point, rule in (side, other))
        if len(own.hour) != len(theirs.hour):  # periods of different lengths
            return Period()
        is_bill = metric.endswith(("payment", "_pay"))
        apart = own.payment - theirs.payment if is_bill else own.price - theirs.price
        apart = apart * figure.sign if is_bill or metric.endswith("price") else np.abs(apart)
        return Period(market, float(own.hour[apart.argmax()])) if apart.max() > 0 else Period()
