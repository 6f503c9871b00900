"""Within a day that decides a difference between two sides, the period in which their prices part most."""

from functools import cache
from typing import NamedTuple

import pandas as pd

from sim.analysis.daily import PRICINGS, WHOLE_DAYS, Figure, Side
from sim.store.results import Results

ON_THE_DAY = "WHERE sc.point = :point AND c.day = :day"
STAKES = {
    "day_ahead": f"""{WHOLE_DAYS}
        SELECT sc.name AS scenario, r.label AS rule, h.hour, h.mean_price * h.demand AS price,
        h.mean_price * h.demand + (SELECT TOTAL(x.price * k.held) FROM reserve_price x JOIN product_hour k
            USING (product_id, hour) WHERE x.pricing_id = p.id AND k.clearing_id = c.id AND hour = h.hour) AS payment
        {PRICINGS} CROSS JOIN system_hour h ON h.pricing_id = p.id {ON_THE_DAY}""",
    "real_time": f"""{WHOLE_DAYS}
        SELECT sc.name AS scenario, r.label AS rule, h.minute / 60.0 AS hour, h.price * i.demand AS price,
        h.price * (i.demand - i.unserved - i.forecast_demand) AS payment
        {PRICINGS} CROSS JOIN real_time_mean_price h ON h.pricing_id = p.id
        JOIN real_time_interval i ON i.clearing_id = c.id AND i.minute = h.minute {ON_THE_DAY}""",
}
"""By period, what its prices add to the day's mean price and to load's payment, each up to a factor."""


class Period(NamedTuple):
    deciding_market: str | None = None
    deciding_hour: float | None = None


class DecidingPeriods:
    def __init__(self, results: Results, study: str, scenarios: pd.Series) -> None:
        @cache
        def stakes(market: str, point: str, day: str) -> pd.DataFrame:
            rows = results.query(STAKES[market], study=study, point=point, day=day)
            return rows[rows["scenario"].isin(scenarios)].pivot_table(["price", "payment"], "hour", "rule", "sum")

        self._stakes = stakes

    def of(self, side: Side, other: Side, metric: str, figures: dict[str, Figure]) -> Period:
        """`figures` are the two sides' differences by metric. Costs have no such period, since no price is in them."""
        figure = figures[metric]
        if (day := figure.deciding_day()) is None or "cost" in metric or metric.startswith(("efficiency", "unserved")):
            return Period()
        is_real_time = metric.startswith(("real_time_", "margin_"))
        if metric.startswith("total_"):
            at = figure.dates.get_loc(day)
            total, ahead = (pd.Series(f.by_day[:, at]).mean() for f in (figure, figures[metric.removeprefix("total_")]))
            is_real_time = (total - ahead) * figure.sign > ahead * figure.sign
        market = "real_time" if is_real_time else "day_ahead"
        stake = "payment" if metric.endswith("payment") else "price"
        own, theirs = (self._stakes(market, point, day)[stake, rule] for point, rule in (side, other))
        if not own.index.equals(theirs.index):  # periods of different lengths
            return Period()
        apart = own - theirs
        apart = apart * figure.sign if metric.endswith(("payment", "price")) else apart.abs()
        return Period(market, float(apart.idxmax())) if apart.max() > 0 else Period()
