"""The tables that close a run."""

from collections.abc import Iterable, Iterator
from textwrap import fill
from typing import Any

import pandas as pd

from sim.analysis.comparison import Comparison
from sim.analysis.intervals import CONFIDENCE
from sim.analysis.number_text import amount, extent, forecast_miss, margin, of_metric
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
MONEY_TITLES = {
    "uplift_paid": "day-ahead\nuplift",
    "real_time_make_whole": "real-time\nmake-whole",
    "margin_assurance": "margin\nassurance",
    "total_uplift_paid": "total\nuplift paid",
    "total_load_payment": "total load\npayment",
}
AS_RUN_TITLES = {
    "mean_price": "day-ahead\n$/MWh",
    "real_time_mean_price": "real-time\n$/MWh",
    "cost": "day-ahead\ncost",
    "cost_as_run": "cost\nas run",
    "unserved_mwh_as_run": "unserved\nMWh as run",
}
PAIRED = {"uplift_paid": "uplift paid", "load_payment": "load payment", "mean_price": "price $/MWh"}
PAIRED_IN_BOTH = {
    metric: (MONEY_TITLES | AS_RUN_TITLES)[metric]
    for metric in ("total_uplift_paid", "total_load_payment", "mean_price", "real_time_mean_price")
}
LOSSES = {
    "efficiency_loss": "True cost above truthful offers",
    "efficiency_loss_as_run": "The same as run",
}
WIDTH = 80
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
    currency, paired = comparison.currency, PAIRED_IN_BOTH if comparison.has_real_time else PAIRED
    tables = {"rule": TITLES}
    if comparison.has_real_time:
        tables = {"day ahead": TITLES, "both markets": MONEY_TITLES, "as run": AS_RUN_TITLES}
    differences = comparison.differences[comparison.differences["metric"].isin(list(paired))]
    flagged = bool(differences["within_gap"].any())
    for point, rows in comparison.rules.groupby("point", sort=False):
        days, samples = rows["days"].iloc[0], rows["samples"].iloc[0]
        _show_text(
            f"{comparison.study}{f' at {point}' if point else ''}: {currency} a day over {extent(days, samples)}"
        )
        for corner, titles in tables.items():
            _show_fitted(_header(corner, titles, currency), _rule_lines(rows, list(titles), list(PAIRED | paired)))
        if comparison.has_real_time:
            _show_forecasts(comparison.forecasts.set_index("point").loc[point])
        flagged |= _show_losses(rows)
        _show_regret(comparison.regrets[comparison.regrets["point"] == point])
        pairs = differences[differences["point"] == point]
        if len(pairs):
            _show_fitted(_header("difference", paired, currency), _pair_lines(pairs, list(paired)))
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


def _show_text(text: str) -> None:
    print(f"\n{fill(text, WIDTH, subsequent_indent='  ', break_long_words=False, break_on_hyphens=False)}")


def _show_fitted(header: list[str], lines: Iterable[list[str]]) -> None:
    """A table too wide for a terminal is shown in halves, each with the first column."""
    names, *columns = zip(header, *lines, strict=True)
    widest = [max("\n".join(column).split("\n"), key=len) for column in (names, *columns)]
    if len("  ".join(widest)) <= WIDTH or len(columns) == 1:
        print()
        show_table(header, list(zip(names, *columns, strict=True))[1:])
        return
    middle = (len(columns) + 1) // 2
    for half in (columns[:middle], columns[middle:]):
        titles, *rows = map(list, zip(names, *half, strict=True))
        _show_fitted(titles, rows)


def _show_forecasts(mw: pd.Series) -> None:
    load, renewables = (
        forecast_miss(mw[f"forecast_{name}"], mw[name], mw[f"{name}_miss"]) for name in ("demand", "renewables")
    )
    _show_text(f"Off forecast: load {load}, renewables {renewables}")


def _show_losses(rows: pd.DataFrame) -> bool:
    """Whether any is flagged."""
    gap = rows["mean"][rows["metric"] == "clearing_gap"].max()
    losses = rows[rows["metric"].isin(list(LOSSES))]
    losses = losses.assign(within_gap=losses["mean"].abs() < gap)
    for metric, own in losses.groupby("metric", sort=False):
        cells = (f"{row.rule} {_cell(row)}" for row in own.itertuples())
        _show_text(f"{LOSSES[str(metric)]}: {', '.join(cells)}")
    return bool(losses["within_gap"].any())


def _show_regret(rows: pd.DataFrame) -> None:
    if len(rows):
        cells = (
            f"{row.rule} {amount(row.mean)} {margin('regret', row.low, row.high)}".strip() for row in rows.itertuples()
        )
        days = rows["days"].min()
        _show_text(f"Learners' regret over the last {'day' if days == 1 else f'{days} days'}: {', '.join(cells)}")


def _header(corner: str, titles: dict[str, str], currency: str) -> list[str]:
    return [corner, *(title.replace("$", currency) for title in titles.values())]


def _rule_lines(rows: pd.DataFrame, metrics: list[str], with_quantiles: list[str]) -> Iterator[list[str]]:
    for rule, own in rows.groupby("rule", sort=False):
        figures = own.set_index("metric").loc[metrics]
        yield [str(rule), *map(of_metric, metrics, figures["mean"])]
        if figures["low"].notna().all():
            yield ["", *map(margin, metrics, figures["low"], figures["high"])]
            for title, column in (("  5%", "q05"), ("  95%", "q95")):
                yield [title, *(of_metric(m, q) if m in with_quantiles else "" for m, q in figures[column].items())]


def _pair_lines(pairs: pd.DataFrame, metrics: list[str]) -> Iterator[list[str]]:
    for (rule, other), own in pairs.groupby(["rule", "other"], sort=False):
        cells = {row.metric: _cell(row) for row in own.itertuples()}
        yield [f"{rule} - {other}", *(cells[metric] for metric in metrics)]


def _cell(row: Any) -> str:
    flag = "~" if row.within_gap else ""
    return f"{flag}{of_metric(row.metric, row.mean)} {margin(row.metric, row.low, row.high)}".strip()
