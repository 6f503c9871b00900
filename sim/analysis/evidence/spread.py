"""The solver spread: how far a figure ranges over a day's alternative schedules, averaged over the days."""

from math import nan

import pandas as pd

from sim.analysis.daily import PRICINGS, WHOLE_DAYS, Side
from sim.store.results import Results

ALTERNATIVES = f"""{WHOLE_DAYS}
SELECT sc.point, sc.name AS scenario, r.label AS rule, c.world, c.day, a.metric, a.number, a.value
{PRICINGS} CROSS JOIN alternative a ON a.pricing_id = p.id"""


class Spreads:
    """Real time is run under the cleared schedule alone, so a total of both markets has its day-ahead part's spread."""

    def __init__(self, results: Results, study: str, scenarios: pd.Series) -> None:
        rows = results.query(ALTERNATIVES, study=study)
        rows = rows[rows["scenario"].isin(scenarios)]
        self._values = {
            key: own.pivot(index=["scenario", "world", "day", "number"], columns="metric", values="value")
            for key, own in rows.groupby(["point", "rule"])
        }

    def of(self, side: Side, other: Side | None = None) -> "Widths":
        """Of a side's figures, or of their differences from another's.

        Sides that share a clearing are compared schedule by schedule. Otherwise their spreads add up.
        """
        own, theirs = self._values.get(side), self._values.get(other)
        if own is None or (other and theirs is None):
            return Widths()
        if theirs is None:
            return Widths(_mean_range(own))
        is_shared = own.index.equals(theirs.index)
        return Widths(_mean_range(own - theirs) if is_shared else _mean_range(own) + _mean_range(theirs))


class Widths(dict[str, float]):
    """By metric; NaN for one that was not measured."""

    def __missing__(self, metric: str) -> float:
        return self.get(metric.removeprefix("total_"), nan)


def _mean_range(values: pd.DataFrame) -> pd.Series:
    days = values.groupby(["scenario", "day"])
    return (days.max() - days.min()).mean()
