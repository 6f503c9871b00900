"""Differences between rules, and between points of the sweep, each with the evidence for it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import Any

import pandas as pd

from sim.analysis.daily import Figure, Side
from sim.analysis.evidence.deciding import DecidingPeriods, Period
from sim.analysis.evidence.points import swept
from sim.analysis.evidence.spread import Spreads
from sim.store.schema.metrics import COMPARED

NOT_DOLLARS = tuple(name for name, metric in COMPARED.items() if metric.unit != "$")
STATISTICS = ("metric", "mean", "low", "high", "q05", "median", "q95", "samples", "days")
EVIDENCE = (
    *("clearing_gap", "within_gap", "days_agreeing", "decided_by", "solver_spread"),
    *("within_spread", "within_chance", *Period._fields, "holds"),
    *("p_value", "dates_differing", "these_dates_only", "mean_without"),
)
Row = dict[str, Any]


class Differences:
    def __init__(
        self, figures: Mapping[Side, Mapping[str, Figure]], spreads: Spreads, periods: DecidingPeriods
    ) -> None:
        self._figures, self._spreads, self._periods = figures, spreads, periods

    def between_rules(self) -> pd.DataFrame:
        by_point = defaultdict(list)
        for side in self._figures:
            by_point[side.point].append(side)
        pairs = (pair for sides in by_point.values() for pair in combinations(sides, 2))
        return _frame(
            "other", (row | {"other": other.rule} for side, other in pairs for row in self._rows(side, other))
        )

    def between_points(self) -> pd.DataFrame:
        """Each side less the one that has the first value of one swept key, and is otherwise the same."""
        first, rows = swept(next(iter(self._figures)).point), []
        for side, figures in self._figures.items():
            for key in (key for key, value in swept(side.point).items() if value != first[key]):
                other = side._replace(point=",".join(map("=".join, (swept(side.point) | {key: first[key]}).items())))
                if other in self._figures and figures["cost"].pairs_with(self._figures[other]["cost"]):
                    rows += [row | {"against": f"{key}={first[key]}"} for row in self._rows(side, other)]
        return _frame("against", rows)

    def _rows(self, side: Side, other: Side) -> Iterator[Row]:
        own, theirs, widths = self._figures[side], self._figures[other], self._spreads.of(side, other)
        gap = max(own["clearing_gap"].mean, theirs["clearing_gap"].mean)
        figures = {metric: own[metric] - theirs[metric] for metric in own if metric != "clearing_gap"}
        for metric, figure in figures.items():
            evidence = _evidence(figure, 0.0 if metric in NOT_DOLLARS else gap, widths[metric])
            period = self._periods.of(side, other, metric, figures)
            yield side._asdict() | {"metric": metric, "clearing_gap": gap} | evidence | period._asdict()


def _evidence(difference: Figure, gap: float, spread: float) -> Row:
    row, size = difference.summary(), abs(difference.mean)
    within_draws = row["samples"] > 1 and bool(row["low"] <= 0 <= row["high"])
    doubts = {
        "within_chance": difference.goes_both_ways() or (within_draws and not difference.samples_agree()),
        "within_spread": size <= spread,
        "within_gap": size < gap,
    }
    holds = not any(doubts.values())
    on_these_dates = bool(difference.sign) and not (within_draws or doubts["within_spread"] or doubts["within_gap"])
    verdict = {
        "holds": holds,
        "these_dates_only": on_these_dates and not holds,
        "decided_by": (day := difference.deciding_day()),
        "mean_without": difference.mean_without(day),
    }
    measures = {
        "days_agreeing": difference.days_agreeing(),
        "solver_spread": spread,
        "p_value": difference.p_value,
        "dates_differing": len(difference.differing),
    }
    return row | doubts | verdict | measures


def _frame(other: str, rows: Iterable[Row]) -> pd.DataFrame:
    """`decided_by` keeps its None, whichever type pandas takes for text."""
    frame = pd.DataFrame(list(rows), columns=["point", "rule", other, *STATISTICS, *EVIDENCE], dtype=object)
    kinds = {"deciding_hour": float, "p_value": float, "mean_without": float, "holds": bool, "these_dates_only": bool}
    return frame.infer_objects().astype(kinds).assign(decided_by=frame["decided_by"])
