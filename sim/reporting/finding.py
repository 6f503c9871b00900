"""The sentences that open a report. They claim no more than the intervals and the clearing gap allow."""

from sim.number_text import amount
from sim.reporting.source import Source
from sim.reporting.uplift_charts import NAMES


def finding(source: Source) -> list[str]:
    """The first is the headline."""
    comparison, metric, where = (source.comparison, source.uplift, f" at {source.point}" if source.point else "")
    figures = comparison.rules[comparison.rules["point"] == source.point]
    means = figures.pivot(index="rule", columns="metric", values="mean").loc[source.rules]
    uplift, name = means[metric].round(2), NAMES[metric].lower()
    low, high = uplift.idxmin(), uplift.idxmax()
    gap = f"Schedules are within ${amount(means['clearing_gap'].max())} a day of optimal (cost - bound)."
    if low == high:
        return [f"{name.capitalize()} is ${amount(uplift[low])} a day under {', '.join(source.rules)}{where}.", gap]
    lowest = " and ".join(uplift.index[uplift == uplift[low]])
    against = f"${amount(uplift[low])} a day, against ${amount(uplift[high])} under {high}"
    headline = f"{name.capitalize()} is lowest under {lowest}{where}: {against}."
    pairs = comparison.differences
    pair = pairs[
        (pairs["point"] == source.point)
        & (pairs["metric"] == metric)
        & pairs["rule"].isin([low, high])
        & pairs["other"].isin([low, high])
    ].iloc[0]
    change = means.loc[low, "load_payment"] - means.loc[high, "load_payment"]
    way = "more" if change > 0 else "less"
    sentences = [
        headline,
        f"All told, load pays ${amount(abs(change))} a day {way} under {low} than under {high}.",
        gap,
    ]
    if pair["within_gap"]:
        sentences.append("The difference in uplift is smaller than that, so better schedules could change it.")
    if pair["samples"] == 1:
        return [*sentences, "There is one sample, so there is no confidence interval."]
    ends = sorted(end * (1 if pair["mean"] > 0 else -1) for end in (pair["low"], pair["high"]))
    verdict = ", which includes zero" if ends[0] <= 0 else ""
    return [
        *sentences,
        f"The 95% interval of the difference in uplift is {amount(ends[0])} to {amount(ends[1])} $ a day{verdict}.",
    ]
