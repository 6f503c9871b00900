"""The sentences that open a report. They claim no more than the intervals and the clearing gap allow."""

import pandas as pd

from sim.analysis.number_text import amount
from sim.reporting.source import Source
from sim.reporting.uplift_charts import NAMES


def finding(source: Source) -> list[str]:
    """The first is the headline."""
    figures = source.comparison.rules[source.comparison.rules["point"] == source.point]
    means = figures.pivot(index="rule", columns="metric", values="mean").loc[source.rules]
    uplift, name = means[source.uplift].round(2), NAMES[source.uplift]
    low, high, where = uplift.idxmin(), uplift.idxmax(), f" at {source.point}" if source.point else ""
    gap = f"Schedules are within {source.money(means['clearing_gap'].max())} a day of optimal (cost - bound)."
    closing = [*_unserved(source), gap]
    if low == high:
        return [f"{name} is {source.money(uplift[low])} a day under {', '.join(source.rules)}{where}.", *closing]
    lowest = " and ".join(uplift.index[uplift == uplift[low]])
    against = f"{source.money(uplift[low])} a day, against {source.money(uplift[high])} under {high}"
    pairs = source.comparison.differences
    pairs = pairs[pairs[["rule", "other"]].isin([low, high]).all(axis=1)]
    between = pairs[pairs["point"] == source.point]
    in_uplift, in_payment = (between[between["metric"] == metric].iloc[0] for metric in (source.uplift, "load_payment"))
    way = "more" if means["load_payment"][low] > means["load_payment"][high] else "less"
    return [
        f"{name} is lowest under {lowest}{where}: {against}.",
        f"The difference is {_size(source, in_uplift)}.",
        *_largest_in_sweep(source, pairs[pairs["metric"] == source.uplift]),
        f"All told, load pays {way} under {low} than under {high}{where}, by {_size(source, in_payment)}.",
        *closing,
        *["There is one sample, so there is no confidence interval."] * int(in_uplift["samples"] == 1),
    ]


def _largest_in_sweep(source: Source, by_point: pd.DataFrame) -> list[str]:
    largest = by_point.loc[by_point["mean"].abs().idxmax()]
    if largest["point"] == source.point:
        return []
    dearer = largest["rule"] if largest["mean"] > 0 else largest["other"]
    return [f"It is largest at {largest['point']}, where {dearer} is higher by {_size(source, largest)}."]


def _unserved(source: Source) -> list[str]:
    totals = source.at_point("SUM(c.unserved_mwh) AS unserved, SUM(c.demand_mwh) AS demand").iloc[0]
    if not totals["unserved"] > 1e-6 * totals["demand"] > 0:
        return []
    return [f"{100 * totals['unserved'] / totals['demand']:.2g}% of load went unserved, and its penalty sets prices."]


def _size(source: Source, difference: pd.Series) -> str:
    margin = difference["high"] - difference["mean"]
    doubts = ["which chance alone could give"] * int(margin >= abs(difference["mean"]))
    doubts += ["which is less than the clearing gap"] * int(difference["within_gap"])
    interval = "" if pd.isna(margin) else f" ± {amount(margin)}"
    return ", ".join([f"{source.money(abs(difference['mean']))}{interval} a day", *doubts])
