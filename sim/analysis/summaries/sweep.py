"""How a study's results move across the points of its sweep, in sentences."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

import pandas as pd

from sim.analysis.evidence.compared import Compared
from sim.analysis.evidence.differences import swept
from sim.analysis.number_text import money
from sim.analysis.statements import (
    UPLIFT_NAMES,
    Statements,
    differs,
    is_stated,
    listed,
    mean_errors,
    objections,
    on_size,
    scoped,
)

NAMES = UPLIFT_NAMES | {
    "welfare_lost": "Welfare lost",
    **dict.fromkeys(("load_payment", "total_load_payment"), "What load pays"),
    **dict.fromkeys(("buyers_pay", "total_buyers_pay"), "What buyers pay"),
}


class Movement(NamedTuple):
    """What one swept key does to one figure."""

    figure: str
    """`welfare`, `uplift` or `bill`."""
    key: str
    point: str
    """Where the change that is described ends. It begins at the key's first value."""
    moves: bool
    is_stated: bool
    sentences: list[str]


def rows_about(comparison: Compared, figure: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Returns the rows of `rules` or `effects` that are about a `Movement`'s figure."""
    if figure == "uplift":
        return comparison.uplift_in(rows)
    return rows[rows["metric"] == {"welfare": "welfare_lost", "bill": comparison.bill}[figure]]


def name_of(rows: pd.DataFrame) -> str:
    """Returns what the figure of such rows is called. Only a swept uplift policy gives them several metrics."""
    return NAMES[rows["metric"].iloc[0]] if rows["metric"].nunique() == 1 else "Uplift, paid or not"


def movements(comparison: Compared) -> list[Movement]:
    """Returns one for each figure and swept key. Those that move come first, by figure and then by their size."""
    every = (own for figure in ("welfare", "uplift", "bill") for own in _of_figure(comparison, figure))
    return sorted(every, key=lambda movement: not movement.moves)


def _of_figure(comparison: Compared, figure: str) -> Iterator[Movement]:
    """Each key is told by its largest effect that can be stated, or by its largest if none can."""

    def weight(effect: Any) -> tuple[bool, float]:
        return differs(effect) and is_stated(effect), round(abs(effect.mean), 2)

    by_key = dict(iter(rows_about(comparison, figure, comparison.effects).groupby("against", sort=False)))
    for effect in sorted((max(own.itertuples(), key=weight) for own in by_key.values()), key=weight, reverse=True):
        (key,) = swept(str(effect.against))
        told = _told(comparison, key, effect, by_key[effect.against])
        yield Movement(figure, key, str(effect.point), differs(effect), is_stated(effect), told)


def _told(comparison: Compared, key: str, effect: Any, of_the_key: pd.DataFrame) -> list[str]:
    """`of_the_key` has all the effects of that key on the figure."""
    name, values = NAMES[effect.metric], {own: unquote(value) for own, value in swept(effect.point).items()}
    cause = "the uplift policy" if key == "uplift" else key
    if not differs(effect):
        return [f"{name} does not change with {cause}."]
    after = comparison.rules.set_index(["point", "rule", "metric"])["mean"][effect.point, effect.rule, effect.metric]
    ends = f"from {money(after - effect.mean, comparison.currency)} to {money(after, comparison.currency)} a day"
    step = f"as {cause} goes from {unquote(swept(effect.against)[key])} to {values.pop(key)}"
    held = f", at {listed(map('='.join, values.items()))}" if values else ""
    change = f"{scoped(name, effect)} under {effect.rule} {_way(effect)} {ends} {step}{held}."
    size = Statements(comparison, effect.point).size(effect, "higher" if effect.mean > 0 else "lower")
    if not is_stated(effect):
        unsettled = f"This study does not settle the effect of {cause} on {name.lower()}."
        return [unsettled, change, f"But the change of {size} {objections(effect)}."]
    return [change, f"The change is {size}.", *on_size(effect), *_beside(effect, of_the_key)]


def _beside(effect: Any, of_the_key: pd.DataFrame) -> Iterator[str]:
    """Says what the same step does under the other rules, and whether another step of the key does the opposite."""
    by_outcome, turns = defaultdict(list), False
    for row in of_the_key.itertuples():
        if row.rule == effect.rule:
            turns |= differs(row) and _way(row) != _way(effect)
        elif row.point == effect.point:
            outcome = f"it {_way(row)}" if is_stated(row) else "no change is settled"
            by_outcome[outcome if differs(row) else "it stays the same"].append(str(row.rule))
    yield from (f"Under {listed(rules)}, {outcome}." for outcome, rules in by_outcome.items())
    if turns:
        yield f"Elsewhere in the sweep, it goes the other way under {effect.rule}."


def _way(effect: Any) -> str:
    return "rises" if effect.mean > 0 else "falls"


def closest_fit(comparison: Compared) -> list[str]:
    """Returns sentences on the point whose prices come closest to the real ones, if those are given."""
    errors = {str(point): mean_errors(own).min() for point, own in comparison.fit.groupby("point", sort=False)}
    if not errors:
        return []
    return [*Statements(comparison, min(errors, key=errors.__getitem__)).on_fit(), "No other point comes closer."]
