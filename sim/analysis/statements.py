"""A comparison in sentences. They keep apart what holds, what describes these dates, and what is not settled."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from scenarios.wording import NOT_COSTS
from sim.analysis.evidence.compared import Compared
from sim.analysis.evidence.points import at
from sim.analysis.evidence.verdicts import (
    differs,
    doubts,
    is_stated,
    largest_of,
    objections,
    on_size,
    on_the_test,
    on_these_dates,
    scoped,
)
from sim.analysis.evidence.verdicts import is_flagged as is_flagged
from sim.analysis.intervals import FEWEST_DAYS
from sim.analysis.number_text import amount, listed, money, of_metric, unit_price
from sim.analysis.sign import FEWEST_DIFFERING

UPLIFT_NAMES = {
    "uplift_paid": "Uplift paid",
    "make_whole": "Make-whole",
    "total_uplift_paid": "Uplift paid in both markets",
    "total_make_whole": "Unpaid uplift in both markets",
}
NAMED_POINTS = 2
UNEVEN = "The points of the sweep have different days so far: finish the run before you compare them."


class Statements:
    """The sentences on one point of the sweep."""

    def __init__(self, comparison: Compared, point: str) -> None:
        self._comparison, self._point, self._where = comparison, point, at(point)
        self._metric = comparison.uplift_at(point)
        figures, pairs = (rows[rows["point"] == point] for rows in (comparison.rules, comparison.differences))
        self._uplift = figures[figures["metric"] == self._metric].set_index("rule")["mean"].round(2)
        self._figures = {(row.rule, row.metric): row for row in figures.itertuples()}
        self._pairs = {(frozenset((row.rule, row.other)), row.metric): row for row in pairs.itertuples()}
        self.lowest = str(self._uplift[::-1].idxmin())
        higher = self._uplift[self._uplift.map(amount) != amount(self._uplift.min())].sort_values(kind="stable")
        self._higher = {str(rule): self._pair(str(rule), self._metric) for rule in higher.index}
        self.highest = next(reversed(self._beaten or self._higher), None)
        """The rule that the lowest is set against; None if all have the same uplift."""

    @property
    def _beaten(self) -> list[str]:
        return [rule for rule, difference in self._higher.items() if is_stated(difference)]

    def on_welfare(self) -> tuple[list[str], bool]:
        """Returns sentences on the rule that loses most, and whether they state a loss.

        It is set against the one with least uplift of those that lose none, if there is one.
        """
        if not self._comparison.has_orders:
            return [], False
        lost = {rule: self._figures[rule, "welfare_lost"].mean for rule in self._uplift.index}
        rule = max(lost, key=lambda rule: abs(lost[rule]))
        if amount(lost[rule]) == "0":
            rule = max(reversed(lost), key=lambda rule: round(self._figures[rule, "forgone"].mean, 2))
            return [f"No rule loses any welfare{self._where}.", *self._on_rejections(rule)], False
        other = min((name for name in lost if amount(lost[name]) == "0"), key=self._uplift.__getitem__, default=None)
        own = self._figures[rule, "welfare_lost"]
        difference = self._pairs.get((frozenset((rule, other)), "welfare_lost"))
        on_rejections = self._on_rejections(rule)
        if difference is not None and not is_stated(difference):
            pair = f"between {other} and {rule}{self._where}"
            return [f"The difference in welfare {pair} is not settled: {doubts(difference)}.", *on_rejections], False
        holds = difference is not None and difference.holds
        scope = "The rule" if holds else f"{on_these_dates(own)},"
        uplift = "leaves {} of losses unpaid" if "make_whole" in self._metric else "pays {} of uplift"
        headline = (
            f"{scope} {rule} {'loses' if own.mean > 0 else 'gains'} {self._money(abs(own.mean))} of welfare a day"
            f"{self._where} and {uplift.format(self._money(self._uplift[rule]))}"
        )
        if other is not None:
            headline += f"; {other} loses none and {uplift.format(self._money(self._uplift[other]))}"
        return [f"{headline}.", *(on_size(difference) if holds else ()), *on_rejections], True

    def _on_rejections(self, rule: str) -> list[str]:
        rejected, forgone = (self._figures[rule, metric].mean for metric in ("rejected", "forgone"))
        count, lost = of_metric("rejected", rejected), self._money(forgone)
        orders = "1 order is rejected though it" if count == "1" else f"{count} orders are rejected though they"
        return [f"Under {rule}{self._where}, {orders} would gain {lost}, on the average day."] if rejected else []

    def on_fit(self) -> list[str]:
        """Returns a sentence on the rules whose prices come closest to the real ones, if those are given."""
        fit = self._comparison.fit
        if fit.empty or (errors := mean_errors(fit[fit["point"] == self._point])).empty:
            return []
        least, most = (_miss(errors, error, self._comparison.currency) for error in (errors.min(), errors.max()))
        worst = "" if least == most else f", and by {most}"
        return [f"On these dates{self._where}, prices miss the real ones by a mean of {least}{worst}."]

    def on_uplift(self, *, every_doubt: bool = True) -> list[str]:
        """The first is the headline. Without `every_doubt`, no pair is named that the headline does not rest on."""
        name, least = UPLIFT_NAMES[self._metric], self._money(self._uplift.min())
        lowest = listed(rule for rule in self._uplift.index if rule not in self._higher)
        if self.highest is None:
            return [f"{name} is {least} a day under {lowest}{self._where}."]
        most = self._money(self._uplift[self.highest])
        tied = (rule for rule in self._beaten or self._higher if self._money(self._uplift[rule]) == most)
        against = f"{most} under {listed(tied)}"
        difference = self._higher[self.highest]
        size, others = self.size(difference, "lower"), self._other_doubts()
        if self._beaten:
            rank = f"lower under {lowest} than under {listed(self._beaten)}" if others else f"lowest under {lowest}"
            headline = f"{scoped(name, difference)} is {rank}{self._where}: {least} a day, against {against}."
            said = [headline, f"The difference is {size}.", *on_size(difference)]
        else:
            said = [
                f"This study does not settle which rule has the least uplift{self._where}.",
                f"{scoped(name, difference)} is {least} a day under {lowest}, against {against}.",
                f"But the difference of {size} {objections(difference)}.",
                *on_the_test(difference),
            ]
        return said + (others if every_doubt else [])

    def on_load_payment(self) -> list[str]:
        if self.highest is None:
            return []
        difference = self._pair(self.highest, self._comparison.bill)
        pays = "buyers pay" if self._comparison.has_orders else "load pays"
        if not differs(difference):
            return [f"All told, {pays} the same under {self.lowest} as under {self.highest}{self._where}."]
        if not is_stated(difference):
            rules = f"under {self.lowest} and under {self.highest}{self._where}"
            return [f"The difference between what {pays} {rules} {objections(difference)}."]
        way = "more" if (difference.mean > 0) == (difference.rule == self.lowest) else "less"
        rules = f"under {self.lowest} than under {self.highest}{self._where}"
        opening = "All told" if difference.holds else on_these_dates(difference)
        return [f"{opening}, {pays} {way} {rules}, by {self.size(difference, way)}.", *on_size(difference)]

    def size(self, difference: Any, way: str) -> str:
        """Returns a difference's size a day with its interval, and on how many days it goes that way."""
        interval = "" if pd.isna(difference.low) else f" ± {amount(difference.high - difference.mean)}"
        days = difference.days * difference.samples
        agreeing = f" ({way} on {round(difference.days_agreeing * days):,} of {days:,} days)"
        return f"{self._money(abs(difference.mean))}{interval} a day{agreeing if days > 1 else ''}"

    def _other_doubts(self) -> list[str]:
        """Returns a sentence for each reason why the lowest rule's lead over rules other than `highest` is in doubt."""
        by_reason = defaultdict(list)
        for rule, difference in self._higher.items():
            if rule != self.highest and not is_stated(difference):
                by_reason[doubts(difference)].append(rule)
        return [
            f"The lead of {self.lowest} over {listed(rules)} is not settled: {reason}."
            for reason, rules in by_reason.items()
        ]

    def _pair(self, rule: str, metric: str) -> Any:
        return self._pairs[frozenset((self.lowest, rule)), metric]

    def _money(self, value: float) -> str:
        return money(value, self._comparison.currency)


def on_coinciding(comparison: Compared) -> list[str]:
    """Returns sentences on the rules that have the same figures on every day, at every point of the sweep."""
    rows = comparison.differences
    is_same = pd.Series([not differs(row) and row.days_agreeing == 1 for row in rows.itertuples()], dtype=bool)
    groups: dict[str, list[str]] = {}
    for (rule, other), always in is_same.groupby([rows["rule"], rows["other"]], sort=False).all().to_dict().items():
        if always and not any(rule in group[1:] for group in groups.values()):
            groups.setdefault(rule, [rule]).append(other)
    said = [f"The figures of {listed(group)} are the same." for group in groups.values()]
    return [*said, "That is no error: different rules can arrive at the same prices."] if said else []


def over_the_sweep(comparison: Compared) -> Iterator[str]:
    """Takes the largest difference in uplift that is stated at any point, and says how it fares at the others."""
    pairs = comparison.uplift_in(comparison.differences)
    held, points = pairs.loc[list(map(is_stated, pairs.itertuples()))], pairs["point"].nunique()
    if comparison.rules["days"].nunique() > 1:
        yield UNEVEN
    elif points > 1 and len(held):
        largest = max(held.itertuples(), key=lambda row: abs(row.mean))
        higher, lower = (largest.rule, largest.other) if largest.mean > 0 else (largest.other, largest.rule)
        by_outcome = defaultdict(list)
        for row in pairs[(pairs["rule"] == largest.rule) & (pairs["other"] == largest.other)].itertuples():
            way = "higher" if (row.mean > 0) == (largest.mean > 0) else "lower"
            by_outcome[way if is_stated(row) else "not settled" if differs(row) else "equal"].append(str(row.point))
        where = f"{len(by_outcome.pop('higher')):,} of the sweep's {points:,} points"
        if not by_outcome:
            where = f"{'both' if points == 2 else f'all {points:,}'} points of the sweep"
        rest = "".join(f"; it is {outcome}{_at_each(own)}" for outcome, own in by_outcome.items())
        yield f"{scoped('Uplift', largest)} is higher under {higher} than under {lower} at {where}{rest}."
        size = Statements(comparison, str(largest.point)).size(largest, "higher")
        yield f"The {largest_of(largest, pairs)} difference between rules is theirs{at(str(largest.point))}: {size}."
        yield from on_size(largest)


def _at_each(points: list[str]) -> str:
    return " and".join(map(at, points)) if len(points) <= NAMED_POINTS else f" at {len(points):,}"


def on_fit_over_the_sweep(comparison: Compared) -> list[str]:
    """Returns sentences on the fit to real prices at the base point, and at the closest point if that is another."""
    by_point = {str(point): mean_errors(own) for point, own in comparison.fit.groupby("point", sort=False)}
    if comparison.base_point not in by_point:
        return []
    said = Statements(comparison, comparison.base_point).on_fit()
    point, errors = min(by_point.items(), key=lambda item: item[1].min())
    if unit_price(errors.min()) != unit_price(by_point[comparison.base_point].min()):
        said.append(f"The sweep's least miss is{at(point)}: {_miss(errors, errors.min(), comparison.currency)}.")
    return said


def _miss(errors: pd.Series, error: float, currency: str) -> str:
    """Returns one of the rules' mean errors, with every rule that has it."""
    rules = listed(str(rule) for rule in errors.index[errors.map(unit_price) == unit_price(error)])
    return f"{unit_price(error)} {currency}/MWh under {rules}"


def mean_errors(fit: pd.DataFrame) -> pd.Series:
    """Returns by rule the mean size of its prices' miss, over all buses and periods that have a real price."""
    if fit.empty:
        return pd.Series(dtype=float)
    sums = fit.assign(miss=fit["mean_error"] * fit["periods"]).groupby("rule", sort=False)[["miss", "periods"]].sum()
    return sums["miss"] / sums["periods"]


def caveats(comparison: Compared) -> Iterator[str]:
    """Yields a sentence on each doubt that could not be tested."""
    rules = comparison.rules
    spreads = rules["solver_spread"][rules["metric"] == "cost"]
    if rules["days"].min() < FEWEST_DIFFERING:
        yield f"This describes these dates alone: it takes at least {FEWEST_DIFFERING} days for a difference to hold."
        if rules["samples"].max() > 1:
            yield "An interval over samples covers the draws for these dates, and says nothing of other dates."
    elif rules["days"].min() < FEWEST_DAYS and rules["samples"].min() == 1:
        yield f"Fewer than {FEWEST_DAYS} days give no interval over days."
    if spreads.isna().any():
        yield "Another schedule within the gap could give other figures: the study key alternatives measures how far."
    if spreads.notna().any() and comparison.has_real_time:
        yield "The solver spread is that of the day-ahead market. Real time could add to it."
    if comparison.is_replay:
        yield NOT_COSTS
