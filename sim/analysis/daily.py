"""A study's figures day by day, and what one of them says when its days are taken together."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from market.base.arrays import Floats
from sim.analysis.intervals import summary
from sim.analysis.sign import SIGNIFICANCE, p_value
from sim.store.results import Results

WHOLE_DAYS = """
WITH whole AS (
    SELECT c.scenario_id, c.day FROM study st JOIN scenario sc ON sc.study_id = st.id
    JOIN clearing c ON c.scenario_id = sc.id JOIN pricing p ON p.clearing_id = c.id
    WHERE st.name = :study GROUP BY c.scenario_id, c.day
    HAVING COUNT(*) = (SELECT COUNT(*) FROM rule WHERE rule.study_id = st.id)
)"""
PRICINGS = """FROM whole JOIN scenario sc ON sc.id = whole.scenario_id
JOIN clearing c ON c.scenario_id = sc.id AND c.day = whole.day
JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"""
BESIDE = """LEFT JOIN real_time_day d ON d.clearing_id = c.id LEFT JOIN real_time_pricing m ON m.pricing_id = p.id
LEFT JOIN clearing base ON base.scenario_id = sc.id AND base.world = 'baseline' AND base.day = c.day
LEFT JOIN real_time_day base_run ON base_run.clearing_id = base.id"""
DUST, RELATIVE_DUST = 1e-6, 1e-8
"""Rounding alone makes differences up to the first, plus the second's share of the figures compared."""
MOST_DUST = 1e-4
"""On a day of a difference that is not zero. Otherwise one huge day would turn all others into ties."""
MOST_UNDONE = 0.1
"""Nothing reads it. It stays because version 0.2.0 offered the name."""


class Metric(NamedTuple):
    """SQL over the tables of `PRICINGS` and `BESIDE`. It is null where the study has no such figure."""

    value: str
    weight: str = "1"
    """Of a day in the mean."""


class Side(NamedTuple):
    """A rule at a point of the sweep."""

    point: str
    rule: str


def means_query(metrics: Mapping[str, Metric]) -> str:
    """A row for each scenario and rule."""
    means = (f"COALESCE(SUM(({v}) * ({w})) / SUM({w}), AVG({v})) AS {name}" for name, (v, w) in metrics.items())
    return f"""{WHOLE_DAYS}
SELECT sc.point, sc.sample, sc.name AS scenario, r.label AS rule, COUNT(*) AS days, {", ".join(means)}
{PRICINGS} {BESIDE} GROUP BY sc.id, r.id ORDER BY sc.id, r.id"""


@dataclass(frozen=True, eq=False)
class Figure:
    """One metric under one rule at one point of the sweep, or the difference of two."""

    dates: pd.Index
    by_day: Floats
    """By sample and date; NaN where the sample lacks the date."""
    by_sample: Floats
    without: Floats
    """By date, the mean if that date is left out of every sample."""
    pull: Floats
    """By date: how far it draws the mean its way, times the number of dates."""
    dust: float

    @classmethod
    def of(cls, dates: pd.Index, values: Floats, weights: Floats) -> Self:
        """Days count alike in a sample whose weights are all zero."""
        is_known = ~np.isnan(values)
        weights = np.where(is_known, weights, 0.0)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, is_known)
        weighted, total = np.where(is_known, values, 0.0) * weights, weights.sum(axis=1, keepdims=True)
        means, rest = weighted.sum(axis=1, keepdims=True) / total, total - weights
        without = np.divide(means * total - weighted, rest, out=means + 0 * rest, where=rest != 0)
        pull = (weighted - means * weights) / total * len(dates)
        dust = DUST + RELATIVE_DUST * np.abs(values[is_known]).max()
        return cls(dates, values, means[:, 0], without.mean(axis=0), pull.mean(axis=0), dust)

    def __sub__(self, other: Self) -> "Figure":
        arrays = {
            name: getattr(self, name) - getattr(other, name) for name in ("by_day", "by_sample", "without", "pull")
        }
        return Figure(dates=self.dates, dust=max(self.dust, other.dust), **arrays)

    def pairs_with(self, other: Self) -> bool:
        """Whether both have the same samples and dates, as they do unless a run is unfinished."""
        return self.dates.equals(other.dates) and np.array_equal(np.isnan(self.by_day), np.isnan(other.by_day))

    @cached_property
    def mean(self) -> float:
        return float(self.by_sample.mean())

    @cached_property
    def sign(self) -> float:
        return float(self._signs(self.mean))

    def summary(self) -> dict[str, Any]:
        return summary(self.by_sample, self.pull) | {"days": int(np.isfinite(self.by_day[0]).sum())}

    @cached_property
    def differing(self) -> Floats:
        """The means over samples of the dates that are no ties, positive where they have the sign of the whole mean."""
        toward = np.nanmean(self.by_day, axis=0) * self.sign
        return toward[np.abs(toward) > self._tie]

    @cached_property
    def p_value(self) -> float:
        return p_value(self.differing)

    def days_agreeing(self) -> float:
        days = self.by_day[~np.isnan(self.by_day)]
        return float((days * self.sign > self._tie if self.sign else self._signs(days) == 0).mean())

    def goes_both_ways(self) -> bool:
        """Whether other dates could well give the mean another sign. Samples do not show that, as they share theirs."""
        return not self.p_value <= SIGNIFICANCE

    def samples_agree(self) -> bool:
        return bool((self.by_sample * self.sign > 0).all())

    def deciding_day(self) -> str | None:
        """The date without which the mean is at most half as far from zero, or beyond it."""
        left = self.without * self.sign
        is_decided = self.sign and left.min() <= abs(self.mean) / 2 + self.dust / 4
        return str(self.dates[left.argmin()]) if is_decided else None

    @property
    def _tie(self) -> float:
        return min(self.dust, MOST_DUST)

    def _signs(self, values: Any) -> Any:
        return np.sign(values) * (np.abs(values) > self.dust)


def figures_of(
    results: Results, study: str, scenarios: pd.Series, metrics: Mapping[str, Metric]
) -> dict[Side, dict[str, Figure]]:
    """By side and metric, over the days that every rule has in these scenarios."""
    columns = ", ".join(f"{value} AS {name}, {weight} AS {name}_weight" for name, (value, weight) in metrics.items())
    sql = f"""{WHOLE_DAYS} SELECT sc.point, sc.name AS scenario, sc.sample, r.label AS rule, c.day, {columns}
        {PRICINGS} {BESIDE} ORDER BY sc.id, r.id"""
    days = results.query(sql, study=study)
    by_side = days[days["scenario"].isin(scenarios)].groupby(["point", "rule"], sort=False)
    return {Side(*key): _figures(rows, metrics) for key, rows in by_side}


def _figures(rows: pd.DataFrame, metrics: Mapping[str, Metric]) -> dict[str, Figure]:
    """Without the metrics that some sample lacks."""
    (sample, samples), (day, dates) = (pd.factorize(rows[key], sort=True) for key in ("sample", "day"))

    def spread_out(column: str) -> Floats:
        table = np.full((len(samples), len(dates)), np.nan)
        table[sample, day] = rows[column].to_numpy(dtype=float)
        return table

    values = {name: table for name in metrics if not np.isnan(table := spread_out(name)).all(axis=1).any()}
    return {name: Figure.of(dates, table, spread_out(f"{name}_weight")) for name, table in values.items()}
