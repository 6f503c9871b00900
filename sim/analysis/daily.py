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
from sim.store.queries.days import days_query
from sim.store.results import Results
from sim.store.schema.metrics import DUST, Metric

RELATIVE_DUST = 1e-8
"""Rounding alone makes differences up to `DUST`, plus this share of the figures compared."""
MOST_DUST = 1e-4
"""On a day of a difference that is not zero. Otherwise one huge day would turn all others into ties."""


class Side(NamedTuple):
    """A rule at a point of the sweep."""

    point: str
    rule: str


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

    def mean_without(self, day: str | None) -> float:
        """Returns the mean if that date is left out, as exactly 0 where only rounding is left. No date gives NaN."""
        if day is None:
            return np.nan
        left = float(self.without[self.dates.get_loc(day)])
        return left if abs(left) > self._tie else 0.0

    @property
    def _tie(self) -> float:
        return min(self.dust, MOST_DUST)

    def _signs(self, values: Any) -> Any:
        return np.sign(values) * (np.abs(values) > self.dust)


def figures_of(
    results: Results, study: str, scenarios: pd.Series, metrics: Mapping[str, Metric]
) -> dict[Side, dict[str, Figure]]:
    """By side and metric, over the days that every rule has in these scenarios."""
    days = results.query(days_query(metrics), study=study)
    by_side = days[days["scenario"].isin(scenarios)].groupby(["point", "rule"], sort=False)
    return {Side(*key): _figures(rows, metrics) for key, rows in by_side}


def _figures(rows: pd.DataFrame, metrics: Mapping[str, Metric]) -> dict[str, Figure]:
    """Returns one side's figures by metric, without those that some sample lacks."""
    (sample, samples), (day, dates) = (pd.factorize(rows[key], sort=True) for key in ("sample", "day"))

    def spread_out(column: str) -> Floats:
        table = np.full((len(samples), len(dates)), np.nan)
        table[sample, day] = rows[column].to_numpy(dtype=float)
        return table

    values = {name: table for name in metrics if not np.isnan(table := spread_out(name)).all(axis=1).any()}
    return {name: Figure.of(dates, table, spread_out(f"{name}_weight")) for name, table in values.items()}
