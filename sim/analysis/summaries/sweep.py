"""How a study's results move across the points of its sweep, in sentences."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from sim.analysis.evidence.compared import Compared
from sim.analysis.evidence.points import at, others, shown, swept
from sim.analysis.evidence.verdicts import differs, is_stated, largest_of, objections, on_size, on_the_test, scoped
from sim.analysis.number_text import amount, listed, money
from sim.analysis.statements import UPLIFT_NAMES, Statements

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
        told = _told(comparison, key, effect, by_key[effect.against], figure)
        yield Movement(figure, key, str(effect.point), differs(effect), is_stated(effect), told)


def _told(comparison: Compared, key: str, effect: Any, of_the_key: pd.DataFrame, figure: str) -> list[str]:
    """`of_the_key` has all the effects of that key on the figure."""
    name, cause = NAMES[effect.metric], "the uplift policy" if key == "uplift" else key
    if not differs(effect):
        return [f"{name} does not change with {cause}."]
    means = rows_about(comparison, figure, comparison.rules).set_index(["rule", "point"])["mean"][effect.rule]
    after, held = means[effect.point], others(effect.point, key)
    ends = f"from {money(after - effect.mean, comparison.currency)} to {money(after, comparison.currency)} a day"
    step = f"as {cause} goes from {shown(swept(effect.against)[key])} to {shown(swept(effect.point)[key])}"
    change = f"{scoped(name, effect)} under {effect.rule} {_way(effect)}s {ends} {step}{',' * bool(held)}{at(held)}."
    size = Statements(comparison, effect.point).size(effect, "higher" if effect.mean > 0 else "lower")
    beside = [*_on_turns(effect, key, means), *_on_other_keys(effect, key, of_the_key)]
    if not is_stated(effect):
        unsettled = f"This study does not settle the effect of {cause} on {name.lower()}."
        return [unsettled, change, *beside, f"But the change of {size} {objections(effect)}.", *on_the_test(effect)]
    opening = "The change is"
    if len(of_the_key) > 1:
        changes = f"the sweep's {len(of_the_key):,} changes from {shown(effect.against)}"
        opening = f"That is the {largest_of(effect, of_the_key)} of {changes}:"
    return [change, f"{opening} {size}.", *on_size(effect), *beside]


def _on_turns(effect: Any, key: str, means: pd.Series) -> list[str]:
    """Names the first step of a numeric key in which the rule's `means` go the other way, with the other keys held."""
    line = {swept(str(p))[key]: mean for p, mean in means.items() if others(str(p), key) == others(effect.point, key)}
    try:
        values = sorted(line, key=float, reverse=float(swept(effect.point)[key]) < float(swept(effect.against)[key]))
    except ValueError:  # words have no order
        return []
    for before, after in pairwise(values):
        if (line[after] - line[before]) * effect.mean < 0 and amount(line[after]) != amount(line[before]):
            return [f"The mean goes the other way from {before} to {after}."]
    return []


def _on_other_keys(effect: Any, key: str, of_the_key: pd.DataFrame) -> list[str]:
    """Says whether the same step under the same rule goes the same way wherever the other keys stand."""
    value = swept(effect.point)[key]
    alike = [row for row in of_the_key.itertuples() if row.rule == effect.rule and swept(str(row.point))[key] == value]
    if len(alike) == 1:
        return []
    varied = listed(own for own in swept(effect.point) if len({swept(str(row.point))[own] for row in alike}) > 1)
    always = all(differs(row) and _way(row) == _way(effect) for row in alike)
    way = f"{_way(effect)}s" if always else f"does not {_way(effect)}"
    return [f"The mean {way} at every value of {varied}."]


def _way(effect: Any) -> str:
    return "rise" if effect.mean > 0 else "fall"
