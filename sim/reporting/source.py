"""What the report reads: the findings, and the store's frames at one point of the sweep."""

import json
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from market.base.options import suggestion
from market.errors import InputError
from sim.analysis.comparison import compare
from sim.analysis.evidence.points import first_fitting
from sim.analysis.monitoring import Monitoring, monitor
from sim.analysis.number_text import money
from sim.analysis.summaries.brief import finding_of
from sim.reporting.style import text
from sim.store.queries.point import PointFrames
from sim.store.results import Results, open_results


class Source(PointFrames):
    """Details are of one point of the sweep, and hour-by-hour ones of its first scenario.

    That is the first point whose name has the values in `point`. With None, it is the comparison's `base_point`.
    """

    def __init__(self, results: str | Path | Results, study: str | None, point: str | None = "") -> None:
        results = open_results(results)
        self.comparison = compare(results, study)
        samples = self.comparison.samples
        chosen = self.comparison.base_point if point is None else first_fitting(samples["point"], point)
        if chosen is None:
            remedy = suggestion(str(point), filter(None, samples["point"].unique()))
            raise InputError(f"study '{self.comparison.study}' has no results at the point '{point}': {remedy}")
        self.currency, first = self.comparison.currency, samples[samples["point"] == chosen].iloc[0]
        super().__init__(results, self.comparison.study, first["point"], first["scenario"], self.comparison.left_out)
        self.shown = "the study" if self.comparison.samples["sample"].nunique() == 1 else f"sample {first['sample']}"
        """What captions call that scenario."""
        self.rules = list(self.comparison.rules["rule"].unique())
        stored = self.results.view("studies", study=self.study).iloc[0]
        self.settings, self.versions = json.loads(stored["settings"]), json.loads(stored["versions"])
        self.input_hash = stored["input_hash"]
        self.has_real_time = self.comparison.has_real_time
        self.policy, self.uplift = self.comparison.policies[self.point], self.comparison.uplift_at(self.point)
        self.day_ahead_uplift = self.uplift.removeprefix("total_")
        self.finding = finding_of(self.comparison, every_doubt=True)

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

    @cached_property
    def daily(self) -> pd.DataFrame:
        return self.day_means(self.day_ahead_uplift)

    @property
    def days_run(self) -> pd.Series:
        """By rule, the days of all samples together."""
        return self.daily.groupby("rule")["samples"].sum()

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
