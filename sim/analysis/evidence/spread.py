"""The solver spread: how far a figure ranges over a day's alternative schedules, averaged over the days."""

from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from market.base.arrays import Floats, Ints
from sim.analysis.daily import Side
from sim.store.queries.days import ALTERNATIVES
from sim.store.results import Results


class Widths(dict[str, float]):
    """By metric; NaN for one that was not measured."""

    def __missing__(self, metric: str) -> float:
        return self.get(metric.removeprefix("total_"), nan)


class _Schedules(NamedTuple):
    clearings: Ints
    """By schedule. Those of one clearing stand together."""
    values: Floats
    """By schedule and metric."""

    def mean_range(self) -> Floats:
        firsts = np.flatnonzero(np.diff(self.clearings, prepend=-1))
        return (np.maximum.reduceat(self.values, firsts) - np.minimum.reduceat(self.values, firsts)).mean(axis=0)


class Spreads:
    """Real time is run under the cleared schedule alone, so a total of both markets has its day-ahead part's spread."""

    def __init__(self, results: Results, study: str, scenarios: pd.Series) -> None:
        rows = results.query(ALTERNATIVES, study=study)
        table = rows[rows["scenario"].isin(scenarios)].pivot(
            index=["point", "rule", "clearing", "number"], columns="metric", values="value"
        )
        self._metrics = list(table.columns)
        self._sides = {
            side: _Schedules(own.index.get_level_values("clearing").to_numpy(), own.to_numpy())
            for side, own in table.groupby(["point", "rule"])
        }

    def of(self, side: Side, other: Side | None = None) -> Widths:
        """Of a side's figures, or of their differences from another's.

        Sides that share their clearings are compared schedule by schedule. Otherwise their spreads add up.
        """
        own, theirs = self._sides.get(side), self._sides.get(other)
        if own is None or (other and theirs is None):
            return Widths()
        if theirs is None:
            widths = own.mean_range()
        elif np.array_equal(own.clearings, theirs.clearings):
            widths = own._replace(values=own.values - theirs.values).mean_range()
        else:
            widths = own.mean_range() + theirs.mean_range()
        return Widths(zip(self._metrics, widths.tolist(), strict=True))
