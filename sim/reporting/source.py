"""What the report reads. The database does the adding up, so size hardly matters."""

import json
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from market.base.periods import HOUR
from sim.analysis.comparison import DAY_AHEAD, REAL_TIME, compare
from sim.analysis.daily import BESIDE
from sim.analysis.monitoring import Monitoring, monitor
from sim.analysis.number_text import money
from sim.reporting.style import text
from sim.store.results import Results, open_results

SHOWN_DAYS = 14
AT_POINT = """FROM study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id {joins}
    WHERE st.name = :study AND sc.point = :point"""
COUNTS = "NOT IN (SELECT value FROM json_each(:left_out))"
"""Follows a scenario's name, to keep the unfinished ones out."""
SPREAD = "(SELECT {}(value) FROM alternative WHERE pricing_id = p.id AND metric = :metric)"


class Source:
    """Details are of the sweep's first point, and hour-by-hour ones of its first scenario."""

    def __init__(self, results: str | Path | Results, study: str | None) -> None:
        self.results = open_results(results)
        self.comparison = compare(self.results, study)
        self.study, self.currency = self.comparison.study, self.comparison.currency
        first = self.comparison.samples.iloc[0]
        self.point, self.scenario = first["point"], first["scenario"]
        self.shown = "the study" if self.comparison.samples["sample"].nunique() == 1 else f"sample {first['sample']}"
        """What captions call that scenario."""
        self.rules = list(self.comparison.rules["rule"].unique())
        stored = self.results.view("studies", study=self.study).iloc[0]
        self.settings, self.versions = json.loads(stored["settings"]), json.loads(stored["versions"])
        self.input_hash = stored["input_hash"]
        self.has_real_time = self.comparison.has_real_time
        parameters = self.results.view("scenario_parameters", study=self.study, scenario=self.scenario).iloc[0]
        self.policy, self.uplift = self.comparison.policies[self.point], self.comparison.uplift_at(self.point)
        self.day_ahead_uplift = self.uplift.removeprefix("total_")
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
        sql = f"SELECT r.label AS rule, {columns} {AT_POINT.format(joins=joins)} AND sc.name {COUNTS} {rest}"
        return self.query(sql, **parameters)

    def query(self, sql: str, **parameters: Any) -> pd.DataFrame:
        """With the parameters `study` and `point`, and the one that `COUNTS` needs."""
        left_out = json.dumps(self.comparison.left_out)
        return self.results.query(sql, study=self.study, point=self.point, left_out=left_out, **parameters)

    @cached_property
    def daily(self) -> pd.DataFrame:
        """By rule and day. Day-ahead uplift under other schedules reaches so far `below` and `above` its own."""
        own, values = (
            f"p.{self.day_ahead_uplift}",
            {name: metric.value for name, metric in (DAY_AHEAD | REAL_TIME).items()},
        )
        values["gap"] = values.pop("clearing_gap")
        values |= {"below": f"{own} - {SPREAD.format('MIN')}", "above": f"{SPREAD.format('MAX')} - {own}"}
        columns = ", ".join(f"AVG({value}) AS {name}" for name, value in values.items())
        rest = "GROUP BY r.id, c.day ORDER BY r.id, c.day"
        return self.at_point(f"c.day, COUNT(*) AS samples, {columns}", BESIDE, rest, metric=self.day_ahead_uplift)

    @cached_property
    def days(self) -> list[str]:
        return sorted(self.daily["day"].unique())

    @property
    def day_axis(self) -> dict[str, Any]:
        """Plotly would tick a few days by the hour."""
        return {"type": "date"} | ({"dtick": 86_400_000, "tickformat": "%b %d"} if len(self.days) <= 7 else {})

    @cached_property
    def gaps(self) -> list[tuple[str, str]]:
        """Between spells: the first day that the study lacks, and the next that it has."""
        mornings = [str(date.fromisoformat(day) + timedelta(1)) for day in self.days]
        return [(morning, day) for morning, day in zip(mornings, self.days[1:], strict=False) if morning != day]

    @cached_property
    def monitoring(self) -> Monitoring:
        return monitor(self.results, self.study)

    def uplift_by(self, grouping: str, measure: str = "uplift") -> pd.DataFrame:
        return self.monitoring.table(self.point, grouping, measure)

    @cached_property
    def by_unit(self) -> pd.DataFrame:
        """$ a day, with a row for each rule and unit."""
        units = self.results.view("units", study=self.study).set_index("unit")
        units["technology"] = units["technology"].where(units["technology"] != "", units["kind"])
        uplift = (
            self.uplift_by("unit").reindex(units.index, fill_value=0.0).melt(value_name="uplift", ignore_index=False)
        )
        return uplift.join(units[["technology", "kind"]]).reset_index()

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
