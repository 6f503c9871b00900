"""What the report reads. The database does the adding up, so size hardly matters."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from market.base.periods import HOUR
from sim.analysis.comparison import compare
from sim.analysis.number_text import money
from sim.reporting.style import text
from sim.store.results import Results, open_results

SHOWN_DAYS = 14
AT_POINT = """FROM study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id {joins}
    WHERE st.name = :study AND sc.point = :point"""
DAY_AHEAD_UPLIFT = {"uplift_paid": "{0}.uplift_paid", "make_whole": "{0}.make_whole"}
TOTAL_UPLIFT = {
    "total_uplift_paid": "{0}.uplift_paid + m.uplift_paid",
    "total_make_whole": "{0}.make_whole + m.make_whole + m.margin_assurance",
}
"""With the day-ahead settlement's table to fill in, and the real-time one as `m`."""


class Source:
    """Details are of the sweep's first point, and hour-by-hour ones of its first scenario."""

    def __init__(self, results: str | Path | Results, study: str | None) -> None:
        self.results = open_results(results)
        self.comparison = compare(self.results, study)
        self.study, self.currency = self.comparison.study, self.comparison.currency
        first = self.comparison.samples.iloc[0]
        self.point, self.scenario = first["point"], first["scenario"]
        self.rules = list(self.comparison.rules["rule"].unique())
        stored = self.results.view("studies", study=self.study).iloc[0]
        self.settings, self.versions = json.loads(stored["settings"]), json.loads(stored["versions"])
        self.input_hash = stored["input_hash"]
        self.has_real_time = self.comparison.has_real_time
        parameters = self.results.view("scenario_parameters", study=self.study, scenario=self.scenario).iloc[0]
        self.policy = parameters["uplift"]
        self.period_hours = (parameters["period_minutes"] or HOUR) / HOUR

    def money(self, value: float) -> str:
        return money(value, self.currency)

    def axis_title(self, title: str) -> str:
        """With the study's currency in place of $."""
        return title.replace("$", text(self.currency))

    def day_ahead(self, title: str) -> str:
        """A title that names its market, where there are two."""
        return f"Day-ahead {title[0].lower()}{title[1:]}" if self.has_real_time else title

    @cached_property
    def means(self) -> pd.DataFrame:
        """By rule and metric."""
        figures = self.comparison.rules[self.comparison.rules["point"] == self.point]
        return figures.pivot(index="rule", columns="metric", values="mean").loc[self.rules]

    def at_point(self, columns: str, joins: str = "", rest: str = "", **parameters: Any) -> pd.DataFrame:
        sql = f"SELECT r.label AS rule, {columns} {AT_POINT.format(joins=joins)} {rest}"
        return self.results.query(sql, study=self.study, point=self.point, **parameters)

    @cached_property
    def daily(self) -> pd.DataFrame:
        sums = DAY_AHEAD_UPLIFT | TOTAL_UPLIFT
        columns = "".join(f"AVG({terms.format('p')}) AS {name}, " for name, terms in sums.items())
        columns += "AVG(p.lost_opportunity) AS lost_opportunity, AVG(c.cost - c.bound) AS gap, COUNT(*) AS samples, "
        columns += "AVG(p.mean_price) AS mean_price, AVG(m.mean_price) AS real_time_mean_price"
        joins = "LEFT JOIN real_time_pricing m ON m.pricing_id = p.id"
        return self.at_point(f"c.day, {columns}", joins, "GROUP BY r.id, c.day ORDER BY r.id, c.day")

    @cached_property
    def days(self) -> list[str]:
        return sorted(self.daily["day"].unique())

    @property
    def day_ahead_uplift(self) -> str:
        """What is paid, or make-whole under a policy that pays nothing."""
        return "make_whole" if self.policy == "none" else "uplift_paid"

    @property
    def uplift(self) -> str:
        """The metric to draw as uplift: that of all the study's markets."""
        return f"total_{self.day_ahead_uplift}" if self.has_real_time else self.day_ahead_uplift

    @cached_property
    def by_unit(self) -> pd.DataFrame:
        """$ a day."""
        terms = (DAY_AHEAD_UPLIFT | TOTAL_UPLIFT)[self.uplift].format("s")
        columns = f"u.name AS unit, u.technology, u.kind, AVG({terms}) AS uplift"
        joins = """JOIN unit_settlement s ON s.pricing_id = p.id JOIN unit u ON u.id = s.unit_id
            LEFT JOIN real_time_settlement m ON m.pricing_id = p.id AND m.unit_id = s.unit_id"""
        units = self.at_point(columns, joins, "GROUP BY r.id, u.id ORDER BY r.id, u.id")
        return units.assign(technology=units["technology"].where(units["technology"] != "", units["kind"]))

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
