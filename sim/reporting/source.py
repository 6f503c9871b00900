"""What the report reads. The database does the adding up, so size hardly matters."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from sim.analysis.comparison import compare
from sim.analysis.number_text import money
from sim.reporting.style import text
from sim.store.results import Results, open_results

SHOWN_DAYS = 14
AT_POINT = """FROM study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id {joins}
    WHERE st.name = :study AND sc.point = :point"""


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

    def money(self, value: float) -> str:
        return money(value, self.currency)

    def axis_title(self, title: str) -> str:
        """With the study's currency in place of $."""
        return title.replace("$", text(self.currency))

    def at_point(self, columns: str, joins: str = "", rest: str = "", **parameters: Any) -> pd.DataFrame:
        sql = f"SELECT r.label AS rule, {columns} {AT_POINT.format(joins=joins)} {rest}"
        return self.results.query(sql, study=self.study, point=self.point, **parameters)

    @cached_property
    def daily(self) -> pd.DataFrame:
        columns = "c.day, AVG(p.uplift_paid) AS uplift_paid, AVG(p.make_whole) AS make_whole, "
        columns += "AVG(p.lost_opportunity) AS lost_opportunity, AVG(c.cost - c.bound) AS gap, COUNT(*) AS samples"
        return self.at_point(columns, rest="GROUP BY r.id, c.day ORDER BY r.id, c.day")

    @cached_property
    def days(self) -> list[str]:
        return sorted(self.daily["day"].unique())

    @property
    def uplift(self) -> str:
        """The column to draw as uplift: what is paid, or make-whole under a policy that pays nothing."""
        policies = self.settings["scenarios"]["sweep"].get("uplift", [self.settings["market"]["uplift"]])
        return "make_whole" if policies[0] == "none" else "uplift_paid"

    @cached_property
    def by_unit(self) -> pd.DataFrame:
        """$ a day."""
        columns = f"u.name AS unit, u.technology, u.kind, AVG(s.{self.uplift}) AS uplift"
        joins = "JOIN unit_settlement s ON s.pricing_id = p.id JOIN unit u ON u.id = s.unit_id"
        units = self.at_point(columns, joins, "GROUP BY r.id, u.id ORDER BY r.id, u.id")
        return units.assign(technology=units["technology"].where(units["technology"] != "", units["kind"]))

    def in_scenario(
        self, columns: str, joins: str, rest: str = "", days: int | None = None, **parameters: Any
    ) -> pd.DataFrame:
        """By hour of the table joined as `h`, with a `time` column."""
        last = self.days[:days][-1]
        where = "AND sc.name = :scenario AND c.day <= :last"
        rows = self.at_point(
            f"c.day, h.hour, {columns}", joins, f"{where} {rest}", scenario=self.scenario, last=last, **parameters
        )
        return rows.assign(time=pd.to_datetime(rows["day"]) + pd.to_timedelta(rows["hour"], unit="h")).sort_values(
            "time", kind="stable"
        )
