"""The tables that close a run."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sim.analysis.comparison import CONFIDENCE, Comparison
from sim.analysis.number_text import margin, of_metric
from sim.cli.screen import say, show_table
from sim.store.results import Results

TITLES = {
    "uplift_paid": "uplift\npaid",
    "clearing_gap": "cost -\nbound",
    "make_whole": "make-\nwhole",
    "lost_opportunity": "lost\nopport.",
    "revenue_shortfall": "revenue\nshortfall",
    "load_payment": "load\npayment",
    "mean_price": "price\n$/MWh",
}
PAIRED = ("uplift_paid", "load_payment", "mean_price")
SHOWN_WARNINGS = 5


def show_warnings(results: Results, study: str) -> None:
    found = results.query(
        "SELECT *, COUNT(*) OVER () AS total FROM warnings WHERE study = :s LIMIT :n", s=study, n=SHOWN_WARNINGS
    )
    for row in found.itertuples():
        say(f"warning: {row.scenario}, {row.day}: {row.message}")
    if len(found) and found["total"].iloc[0] > len(found):
        say(f"warning: {found['total'].iloc[0] - len(found):,} more are in the view 'warnings'")


def show_comparison(comparison: Comparison) -> None:
    currency = comparison.currency
    flagged = bool(comparison.differences["within_gap"][comparison.differences["metric"].isin(PAIRED)].any())
    for point, rows in comparison.rules.groupby("point", sort=False):
        days, samples = rows["days"].iloc[0], rows["samples"].iloc[0]
        extent = f"{days} day{'s' * int(days > 1)}, {samples} sample{'s' * int(samples > 1)}"
        print(f"\n{comparison.study}{f' at {point}' if point else ''}: {currency} a day over {extent}\n")
        show_table(["rule", *(title.replace("$", currency) for title in TITLES.values())], _rule_lines(rows))
        losses = rows[rows["metric"] == "efficiency_loss"]
        if len(losses):
            gap = rows["mean"][rows["metric"] == "clearing_gap"].max()
            losses = losses.assign(within_gap=losses["mean"].abs() < gap)
            cells = (f"{row.rule} {'~' * row.within_gap}{_cell(row)}" for row in losses.itertuples())
            print(f"\nTrue cost above truthful offers: {', '.join(cells)}")
            flagged |= bool(losses["within_gap"].any())
        pairs = comparison.differences[comparison.differences["point"] == point]
        if len(pairs):
            print()
            show_table(["difference", "uplift paid", "load payment", f"price {currency}/MWh"], _pair_lines(pairs))
    print()
    if flagged:
        print("~ is smaller than cost - bound, so a better schedule could change it.")
    several = (comparison.rules["samples"] > 1).any()
    print(
        f"± is a {CONFIDENCE:.0%} interval of the mean; 5% and 95% are quantiles of the samples."
        if several
        else "One sample gives no interval."
    )
    if comparison.left_out:
        print(f"{len(comparison.left_out)} unfinished scenarios are left out.")


def _rule_lines(rows: pd.DataFrame) -> Iterator[list[str]]:
    for rule, own in rows.groupby("rule", sort=False):
        figures = own.set_index("metric").loc[list(TITLES)]
        yield [str(rule), *(of_metric(metric, mean) for metric, mean in zip(TITLES, figures["mean"], strict=True))]
        if figures["low"].notna().all():
            yield ["", *map(margin, TITLES, figures["low"], figures["high"])]
            for title, column in (("  5%", "q05"), ("  95%", "q95")):
                yield [title, *(of_metric(m, q) if m in PAIRED else "" for m, q in figures[column].items())]


def _pair_lines(pairs: pd.DataFrame) -> Iterator[list[str]]:
    for (rule, other), own in pairs[pairs["metric"].isin(PAIRED)].groupby(["rule", "other"], sort=False):
        yield [f"{rule} - {other}", *("~" * row.within_gap + _cell(row) for row in own.itertuples())]


def _cell(row: Any) -> str:
    return f"{of_metric(row.metric, row.mean)} {margin(row.metric, row.low, row.high)}".strip()
