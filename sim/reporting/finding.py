"""The sentences that open a report. They claim no more than the intervals and the clearing gap allow."""

import pandas as pd

from sim.number_text import amount
from sim.reporting.source import Source
from sim.reporting.uplift_charts import NAMES


def finding(source: Source) -> list[str]:
    """The first is the headline."""
    figures = source.comparison.rules[source.comparison.rules["point"] == source.point]
    means = figures.pivot(index="rule", columns="metric", values="mean").loc[source.rules]
    uplift, name = means[source.uplift].round(2), NAMES[source.uplift]
    low, high, where = uplift.idxmin(), uplift.idxmax(), f" at {source.point}" if source.point else ""
    gap = f"Schedules are within ${amount(means['clearing_gap'].max())} a day of optimal (cost - bound)."
    if low == high:
        return [f"{name} is ${amount(uplift[low])} a day under {', '.join(source.rules)}{where}.", gap]
    lowest = " and ".join(uplift.index[uplift == uplift[low]])
    against = f"${amount(uplift[low])} a day, against ${amount(uplift[high])} under {high}"
    pairs = source.comparison.differences
    between = pairs[(pairs["point"] == source.point) & pairs[["rule", "other"]].isin([low, high]).all(axis=1)]
    in_uplift, in_payment = (between[between["metric"] == metric].iloc[0] for metric in (source.uplift, "load_payment"))
    way = "more" if means["load_payment"][low] > means["load_payment"][high] else "less"
    return [
        f"{name} is lowest under {lowest}{where}: {against}.",
        f"The difference is {_size(in_uplift)}.",
        f"All told, load pays {way} under {low} than under {high}, by {_size(in_payment)}.",
        gap,
        *["There is one sample, so there is no confidence interval."] * int(in_uplift["samples"] == 1),
    ]


def _size(difference: pd.Series) -> str:
    margin = difference["high"] - difference["mean"]
    doubts = ["which chance alone could give"] * int(margin >= abs(difference["mean"]))
    doubts += ["which is less than the clearing gap"] * int(difference["within_gap"])
    interval = "" if pd.isna(margin) else f" ± {amount(margin)}"
    return ", ".join([f"${amount(abs(difference['mean']))}{interval} a day", *doubts])
