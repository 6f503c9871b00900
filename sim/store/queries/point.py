"""The frames that the report draws. The database does the adding up, so size hardly matters."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from market.base.periods import HOUR
from sim.store.queries.days import BESIDE
from sim.store.results import Results
from sim.store.schema.metrics import COMPARED
from sim.store.schema.views import RULE_DAYS

SHOWN_DAYS = 14
AT_POINT = f"FROM {RULE_DAYS} {{joins}} WHERE st.name = :study AND sc.point = :point"
COUNTS = "NOT IN (SELECT value FROM json_each(:left_out))"
"""Follows a scenario's name, to keep the unfinished ones out."""
SPREAD = "(SELECT {}(value) FROM alternative WHERE pricing_id = p.id AND metric = :metric)"
SYSTEM_HOURS = "JOIN system_hour h ON h.pricing_id = p.id"
DISPATCH = "JOIN dispatch h ON h.clearing_id = c.id JOIN unit u ON u.id = h.unit_id"
RENTS = f"""SELECT rule, name || COALESCE(' without ' || outage, '') AS line, SUM(price * flow) AS rent
    FROM hourly_limits JOIN scenario_parameters USING (study, scenario)
    WHERE study = :study AND point = :point AND scenario {COUNTS} GROUP BY rule, line"""
"""A sum of $/h over periods."""
MEAN_PRICES = "JOIN real_time_mean_price h ON h.pricing_id = p.id"
INTERVALS = "JOIN real_time_interval h ON h.clearing_id = c.id"
PRICES = "JOIN bus_price h ON h.pricing_id = p.id JOIN bus b ON b.id = h.bus_id"
BINDING = f"""SELECT rule, name AS line, COUNT(*) AS periods FROM (
    SELECT DISTINCT rule, name, scenario, day, hour FROM hourly_limits JOIN scenario_parameters USING (study, scenario)
    WHERE study = :study AND point = :point AND scenario {COUNTS} AND kind = 'line' AND ABS(price) > 1e-6
) GROUP BY rule, name"""
DAY_AHEAD_PRICE, REAL_TIME_PRICE = ("h.mean_price", SYSTEM_HOURS), ("h.price", MEAN_PRICES)


class PointFrames:
    """Of the scenarios at one point of the sweep that are not `left_out`. Frames by period are of `scenario` alone."""

    def __init__(self, results: Results, study: str, point: str, scenario: str, left_out: Sequence[str]) -> None:
        self.results, self.study, self.point, self.scenario, self._left_out = results, study, point, scenario, left_out
        minutes = results.view("scenario_parameters", study=study, scenario=scenario)["period_minutes"][0]
        self.period_hours = (minutes or HOUR) / HOUR

    @cached_property
    def days(self) -> list[str]:
        return sorted(self.at_point("c.day", rest="GROUP BY c.day")["day"])

    def day_means(self, uplift: str) -> pd.DataFrame:
        """By rule and day. The total `uplift` under other schedules reaches so far `below` and `above` its own."""
        values = {name: metric.value for name, metric in COMPARED.items()}
        values["gap"] = values.pop("clearing_gap")
        values |= {"below": f"p.{uplift} - {SPREAD.format('MIN')}", "above": f"{SPREAD.format('MAX')} - p.{uplift}"}
        columns = ", ".join(f"AVG({value}) AS {name}" for name, value in values.items())
        rest = "GROUP BY r.id, c.day ORDER BY r.id, c.day"
        return self.at_point(f"c.day, COUNT(*) AS samples, {columns}", BESIDE, rest, metric=uplift)

    def system_periods(self, rule: str, days: int) -> pd.DataFrame:
        return self.in_scenario("h.mean_price, h.demand", SYSTEM_HOURS, "AND r.label = :rule", days, rule=rule)

    def real_time_prices(self, rule: str) -> pd.DataFrame:
        return self.in_real_time(*REAL_TIME_PRICE, rule)

    def forecast_and_actual(self, rule: str) -> pd.DataFrame:
        return self.in_real_time("h.demand, h.forecast_demand, h.renewables, h.forecast_renewables", INTERVALS, rule)

    def every_price(self, price: str, joins: str, rule: str) -> pd.Series:
        """`price` and `joins` are `DAY_AHEAD_PRICE` or `REAL_TIME_PRICE`."""
        return self.at_point(f"{price} AS price", joins, "AND r.label = :rule", rule=rule)["price"]

    def bus_prices(self) -> pd.DataFrame:
        return self.at_point("b.name AS bus, AVG(h.price) AS price, COUNT(*) AS periods", PRICES, "GROUP BY r.id, b.id")

    def output_by_technology(self, rule: str) -> pd.DataFrame:
        columns = """COALESCE(NULLIF(u.technology, ''), u.kind) AS source,
            SUM(MAX(h.output, 0)) AS made, SUM(MIN(h.output, 0)) AS used"""
        rest = "AND r.label = :rule GROUP BY c.day, h.hour, source"
        return self.in_scenario(columns, DISPATCH, rest, SHOWN_DAYS, rule=rule)

    def largest_lost_opportunity(self) -> pd.Series:
        joins = "JOIN unit_settlement s ON s.pricing_id = p.id JOIN unit u ON u.id = s.unit_id"
        rest = "AND sc.name = :scenario ORDER BY s.lost_opportunity DESC, c.day, u.id LIMIT 1"
        return self.at_point("u.name AS unit, c.day, s.lost_opportunity", joins, rest, scenario=self.scenario).iloc[0]

    def rejected_orders(self) -> pd.DataFrame:
        """By rule and unit, the sum of what it has `forgone`."""
        joins = "JOIN rejected_order x ON x.pricing_id = p.id JOIN unit u ON u.id = x.unit_id"
        return self.at_point("u.name AS unit, SUM(x.forgone) AS forgone", joins, "GROUP BY r.id, u.id")

    def strategic_actions(self) -> pd.DataFrame:
        joins = "JOIN unit_day d ON d.clearing_id = c.id JOIN unit u ON u.id = d.unit_id"
        rest = "AND u.strategy != 'truthful' GROUP BY r.id, c.day, d.action ORDER BY r.id"
        return self.at_point("c.day, d.action, COUNT(*) AS units", joins, rest)

    def missed_gains(self) -> pd.DataFrame:
        joins = "JOIN agent_gain g ON g.clearing_id = c.id"
        return self.at_point("c.day, sc.sample, MAX(0, MAX(g.gain)) AS regret", joins, "GROUP BY r.id, c.id, g.agent")

    def least_residual_supply(self, rule: str) -> pd.DataFrame:
        joins, rest = "JOIN owner_hour h ON h.clearing_id = c.id", "AND r.label = :rule GROUP BY h.owner, h.hour"
        return self.at_point("h.owner, h.hour, MIN(h.rsi) AS rsi", joins, rest, rule=rule).dropna()

    def unserved_by_market(self) -> Iterator[pd.Series]:
        """MWh `unserved` and of `demand`, a day ahead and then in real time."""
        for table in "cd":
            columns = f"SUM({table}.unserved_mwh) AS unserved, SUM({table}.demand_mwh + {table}.bid_mwh) AS demand"
            yield self.at_point(columns, "LEFT JOIN real_time_day d ON d.clearing_id = c.id").iloc[0]

    def at_point(self, columns: str, joins: str = "", rest: str = "", **parameters: Any) -> pd.DataFrame:
        sql = f"SELECT r.label AS rule, {columns} {AT_POINT.format(joins=joins)} AND sc.name {COUNTS} {rest}"
        return self.query(sql, **parameters)

    def query(self, sql: str, **parameters: Any) -> pd.DataFrame:
        """With the parameters `study` and `point`, and the one that `COUNTS` needs."""
        left_out = json.dumps(self._left_out)
        return self.results.query(sql, study=self.study, point=self.point, left_out=left_out, **parameters)

    def in_scenario(
        self, columns: str, joins: str, rest: str = "", days: int | None = None, **parameters: Any
    ) -> pd.DataFrame:
        """By period of the table joined as `h`, with a `time` column.

        A step line ends where its last step starts, so a last period longer than an hour is repeated at its end.
        """
        rows = self._in_time(f"h.hour * {HOUR}", f"h.hour, {columns}", joins, rest, days, parameters)
        if self.period_hours <= 1:
            return rows
        last = rows[rows["time"] == rows["time"].max()]
        return pd.concat([rows, last.assign(time=last["time"] + pd.Timedelta(hours=self.period_hours))])

    def in_real_time(self, columns: str, joins: str, rule: str) -> pd.DataFrame:
        """By interval of the table joined as `h`, over the first days, with a `time` column."""
        return self._in_time("h.minute", columns, joins, "AND r.label = :rule", SHOWN_DAYS, {"rule": rule})

    def _in_time(
        self, minute: str, columns: str, joins: str, rest: str, days: int | None, parameters: dict[str, Any]
    ) -> pd.DataFrame:
        rows = self.at_point(
            f"c.day, ROUND({minute}) AS minute, {columns}",
            joins,
            f"AND sc.name = :scenario AND c.day <= :last {rest}",
            scenario=self.scenario,
            last=self.days[:days][-1],
            **parameters,
        )
        time = pd.to_datetime(rows["day"]) + pd.to_timedelta(rows["minute"], unit="min")
        return rows.assign(time=time).sort_values("time", kind="stable")


POINTS = """SELECT sc.point FROM scenario sc JOIN study st ON st.id = sc.study_id WHERE st.name = :study
GROUP BY sc.point ORDER BY MIN(sc.id)"""
