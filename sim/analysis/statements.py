"""A comparison in sentences. They state a difference only if it holds, and otherwise say why it does not."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from market.base.periods import clock
from sim.analysis.comparison import Comparison
from sim.analysis.intervals import FEWEST_DAYS
from sim.analysis.number_text import amount, money, of_metric

UPLIFT_NAMES = {
    "uplift_paid": "Uplift paid",
    "make_whole": "Make-whole",
    "total_uplift_paid": "Uplift paid in both markets",
    "total_make_whole": "Unpaid uplift in both markets",
}


class Statements:
    """Of one point of the sweep."""

    def __init__(self, comparison: Comparison, point: str) -> None:
        self._comparison, self._where = comparison, at(point)
        self._metric = comparison.uplift_at(point)
        figures, pairs = (rows[rows["point"] == point] for rows in (comparison.rules, comparison.differences))
        self._uplift = figures[figures["metric"] == self._metric].set_index("rule")["mean"].round(2)
        self._pairs = {(frozenset((row.rule, row.other)), row.metric): row for row in pairs.itertuples()}
        self.lowest = str(self._uplift[::-1].idxmin())
        higher = self._uplift[self._uplift.map(amount) != amount(self._uplift.min())].sort_values(kind="stable")
        self._higher = {str(rule): self._pair(str(rule), self._metric) for rule in higher.index}
        self.highest = next(reversed(self._beaten or self._higher), None)
        """The rule that the lowest is set against; None if all have the same uplift."""

    @property
    def _beaten(self) -> list[str]:
        return [rule for rule, difference in self._higher.items() if difference.holds]

    def on_uplift(self) -> list[str]:
        """The first is the headline."""
        name, least = UPLIFT_NAMES[self._metric], self._money(self._uplift.min())
        lowest = listed(rule for rule in self._uplift.index if rule not in self._higher)
        if self.highest is None:
            return [f"{name} is {least} a day under {lowest}{self._where}."]
        unsettled = [
            self._unsettled("uplift", rule, difference)
            for rule, difference in self._higher.items()
            if not difference.holds
        ]
        if not self._beaten:
            return [f"No rule's lead in uplift is settled{self._where}.", *unsettled]
        rank = f"lower under {lowest} than under {listed(self._beaten)}" if unsettled else f"lowest under {lowest}"
        against = f"{self._money(self._uplift[self.highest])} under {self.highest}"
        size = f"The difference is {self.size(self._higher[self.highest], 'lower')}."
        return [f"{name} is {rank}{self._where}: {least} a day, against {against}.", size, *unsettled]

    def on_load_payment(self) -> list[str]:
        if self.highest is None:
            return []
        difference = self._pair(self.highest, f"{'total_' if self._comparison.has_real_time else ''}load_payment")
        if not (difference.holds or is_flagged(difference)):
            return [f"All told, load pays the same under {self.lowest} as under {self.highest}."]
        if not difference.holds:
            return [self._unsettled("load payment", self.highest, difference)]
        way = "more" if (difference.mean > 0) == (difference.rule == self.lowest) else "less"
        return [
            f"All told, load pays {way} under {self.lowest} than under {self.highest}, by {self.size(difference, way)}."
        ]

    def size(self, difference: Any, way: str) -> str:
        interval = "" if pd.isna(difference.low) else f" ± {amount(difference.high - difference.mean)}"
        days = difference.days * difference.samples
        agreeing = f" ({way} on {round(difference.days_agreeing * days):,} of {days:,} days)"
        return f"{self._money(abs(difference.mean))}{interval} a day{agreeing if days > 1 else ''}"

    def _unsettled(self, figure: str, rule: str, difference: Any) -> str:
        return f"The difference in {figure} between {self.lowest} and {rule} is not settled: {doubts(difference)}."

    def _pair(self, rule: str, metric: str) -> Any:
        return self._pairs[frozenset((self.lowest, rule)), metric]

    def _money(self, value: float) -> str:
        return money(value, self._comparison.currency)


def over_the_sweep(comparison: Comparison) -> Iterator[str]:
    """Takes the largest difference in uplift that holds at any point, and says how it fares at the others."""
    pairs = comparison.uplift_in(comparison.differences)
    held, points = pairs[pairs["holds"]], pairs["point"].nunique()
    if pairs["days"].nunique() > 1:
        yield "The points of the sweep have different days so far: finish the run before you compare them."
    elif points > 1 and len(held):
        largest = max(held.itertuples(), key=lambda row: abs(row.mean))
        higher, lower = (largest.rule, largest.other) if largest.mean > 0 else (largest.other, largest.rule)
        along = held["mean"][(held["rule"] == largest.rule) & (held["other"] == largest.other)] * largest.mean
        counts = {"lower": (along < 0).sum(), "equal or not settled": points - len(along)}
        rest = listed(f"{way} at {count:,}" for way, count in counts.items() if count)
        where = (
            f"{(along > 0).sum():,} of the sweep's {points:,} points; it is {rest}"
            if rest
            else f"all {points:,} points of the sweep"
        )
        yield f"Uplift is higher under {higher} than under {lower} at {where}."
        size = Statements(comparison, str(largest.point)).size(largest, "higher")
        yield f"That difference is largest{at(str(largest.point))}, where it is {size}."


def caveats(comparison: Comparison) -> Iterator[str]:
    """The doubts that could not be tested."""
    rules = comparison.rules
    spreads = rules["solver_spread"][rules["metric"] == "cost"]
    if rules["days"].min() < FEWEST_DAYS:
        yield f"Fewer than {FEWEST_DAYS} days give no interval over days, so this describes these dates alone."
    if spreads.isna().any():
        yield "Another schedule within the gap could give other figures: the study key alternatives measures how far."
    if spreads.notna().any() and comparison.has_real_time:
        yield "The solver spread is that of the day-ahead market. Real time could add to it."


def is_flagged(difference: Any) -> bool:
    """Whether a row of `Comparison.differences` shows a figure other than zero that does not hold."""
    return not difference.holds and bool(of_metric(difference.metric, difference.mean).strip("0."))


def doubts(difference: Any) -> str:
    """Why such a row does not hold."""
    if pd.notna(difference.decided_by):
        return _deciding(difference)
    chance = (
        "its interval includes zero" if difference.low <= 0 <= difference.high else "it varies too much from day to day"
    )
    reasons = {
        chance: difference.within_chance,
        "it is within the solver spread": difference.within_spread,
        "it is smaller than cost - bound": difference.within_gap,
    }
    return listed(reason for reason, applies in reasons.items() if applies) or "it is within rounding"


def _deciding(difference: Any) -> str:
    if pd.isna(difference.deciding_hour):
        return f"{difference.decided_by} alone decides it"
    gap = "real-time price gap" if difference.deciding_market == "real_time" else "price gap"
    return f"{difference.decided_by} alone decides it (the {gap} weighs most in {clock(difference.deciding_hour)})"


def at(point: str) -> str:
    """Follows a word. It is empty without a sweep."""
    return f" at {point.replace(',', ', ')}" if point else ""


def listed(names: Iterable[str]) -> str:
    *first, last = list(names) or [""]
    return f"{', '.join(first)} and {last}" if first else last
