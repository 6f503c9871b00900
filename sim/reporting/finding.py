"""The sentences that open a report. They claim no more than the intervals and the clearing gap allow."""

from collections.abc import Iterator

import pandas as pd

from sim.analysis.number_text import amount
from sim.reporting.source import Source
from sim.reporting.uplift_charts import NAMES


def finding(source: Source) -> list[str]:
    """The first is the headline."""
    means, payment = source.means, "total_load_payment" if source.has_real_time else "load_payment"
    uplift, name = means[source.uplift].round(2), NAMES[source.uplift]
    low, high, where = uplift.idxmin(), uplift.idxmax(), f" at {source.point}" if source.point else ""
    gap = source.money(means["clearing_gap"].max())
    closing = [*_unserved(source), f"{source.day_ahead('Schedules')} are within {gap} a day of optimal (cost - bound)."]
    if low == high:
        same = f"{name} is {source.money(uplift[low])} a day under {', '.join(source.rules)}{where}."
        return [same, *_by_market(source, [low]), *closing]
    lowest = " and ".join(uplift.index[uplift == uplift[low]])
    against = f"{source.money(uplift[low])} a day, against {source.money(uplift[high])} under {high}"
    pairs = source.comparison.differences
    pairs = pairs[pairs[["rule", "other"]].isin([low, high]).all(axis=1)]
    between = pairs[pairs["point"] == source.point]
    in_uplift, in_payment = (between[between["metric"] == metric].iloc[0] for metric in (source.uplift, payment))
    way = "more" if means[payment][low] > means[payment][high] else "less"
    return [
        f"{name} is lowest under {lowest}{where}: {against}.",
        f"The difference is {_size(source, in_uplift)}.",
        *_largest_in_sweep(source, pairs[pairs["metric"] == source.uplift]),
        *_by_market(source, [low, high]),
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


def _by_market(source: Source, rules: list[str]) -> list[str]:
    """The share of real time under these rules, of which the first is lowest in all."""
    if not source.has_real_time:
        return []
    total, day_ahead = source.means[source.uplift], source.means[source.day_ahead_uplift]
    shares = [f"{1 - day_ahead[rule] / total[rule]:.0%} under {rule}" for rule in rules if total[rule] >= 0.005]
    sentences = [f"Real time's share of the uplift is {' and '.join(shares)}."] if shares else []
    if day_ahead[rules[0]] - day_ahead.min() >= 0.005:
        sentences.append(f"In the day-ahead market alone it is lowest under {day_ahead.idxmin()}.")
    return sentences


def _unserved(source: Source) -> Iterator[str]:
    markets = {"c": "went unserved"}
    if source.has_real_time:
        markets = {"c": "was left out of the day-ahead schedule", "d": "went unserved in real time"}
    for table, outcome in markets.items():
        columns = f"SUM({table}.unserved_mwh) AS unserved, SUM({table}.demand_mwh) AS demand"
        totals = source.at_point(columns, "LEFT JOIN real_time_day d ON d.clearing_id = c.id").iloc[0]
        if totals["unserved"] > 1e-6 * totals["demand"] > 0:
            yield f"{100 * totals['unserved'] / totals['demand']:.2g}% of load {outcome}, and its penalty sets prices."


def _size(source: Source, difference: pd.Series) -> str:
    margin = difference["high"] - difference["mean"]
    doubts = ["which chance alone could give"] * int(margin >= abs(difference["mean"]))
    doubts += ["which is less than the clearing gap"] * int(difference["within_gap"])
    interval = "" if pd.isna(margin) else f" ± {amount(margin)}"
    return ", ".join([f"{source.money(abs(difference['mean']))}{interval} a day", *doubts])
