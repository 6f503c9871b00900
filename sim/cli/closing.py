"""Every table of a comparison, as `--details` shows them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from market.errors import grouped
from sim.analysis.comparison import Comparison
from sim.analysis.evidence.points import at, shown
from sim.analysis.evidence.verdicts import is_flagged, is_too_short, remarks
from sim.analysis.fit import FIT_TITLES, MEANING, fit_cells, fit_label, shown_fit
from sim.analysis.intervals import CONFIDENCE
from sim.analysis.number_text import FROM_ZERO, extent, forecast_miss, margin, of_metric, with_margin
from sim.analysis.statements import Statements, caveats, over_the_sweep
from sim.cli.screen import say, show_fitted, wrapped
from sim.store.results import Results
from sim.store.schema.metrics import BESIDE_REAL_TIME, DAY_AHEAD, with_buyers


def _headings(names: str) -> dict[str, str]:
    return {name: BESIDE_REAL_TIME[name].heading for name in names.split()}


TITLES = {name: metric.heading for name, metric in DAY_AHEAD.items() if metric.heading}
MONEY_TITLES = _headings("uplift_paid real_time_make_whole margin_assurance total_uplift_paid total_load_payment")
AS_RUN_TITLES = _headings("mean_price real_time_mean_price cost cost_as_run unserved_mwh_as_run")
ORDER_TITLES = _headings("welfare_lost rejected forgone")
PAIRED = {"uplift_paid": "uplift paid", "load_payment": "load payment", "mean_price": "price $/MWh"}
PAIRED_IN_BOTH = _headings("total_uplift_paid total_load_payment mean_price real_time_mean_price")
LOSSES = {
    "efficiency_loss": "True cost above truthful offers",
    "efficiency_loss_as_run": "The same as run",
}
MARKS = {"~": "that does not hold", "*": "whose sign holds but whose size is in doubt"}
SHOWN_WARNINGS = 5
SHOWN_BUSES = 4


def show_warnings(results: Results, study: str) -> None:
    found = results.view("warnings", study=study)
    lines = grouped(f"{shown(str(row.scenario))}, {row.day}: {row.message}" for row in found.itertuples())
    for line in lines[:SHOWN_WARNINGS]:
        say(f"warning: {line}")
    if len(found) > len(lines[:SHOWN_WARNINGS]):
        say(f"warning: all {len(found):,} are in the view 'warnings'")


def show_comparison(comparison: Comparison) -> None:
    currency, paired = comparison.currency, PAIRED_IN_BOTH if comparison.has_real_time else PAIRED
    tables = {"rule": TITLES}
    if comparison.has_real_time:
        tables = {"day ahead": TITLES, "both markets": MONEY_TITLES, "as run": AS_RUN_TITLES}
    if comparison.has_orders:
        tables = {corner: with_buyers(titles, "heading") for corner, titles in tables.items()} | {
            "orders": ORDER_TITLES
        }
        paired = _headings("welfare_lost") | with_buyers(paired, "heading")
    for point, rows in comparison.rules.groupby("point", sort=False):
        days, samples = rows["days"].iloc[0], rows["samples"].iloc[0]
        _show_text(f"{comparison.study}{at(str(point))}: {currency} a day over {extent(days, samples)}")
        for corner, titles in tables.items():
            show_fitted(_header(corner, titles, currency), _rule_lines(rows, list(titles), list(PAIRED | paired)))
        if comparison.has_real_time:
            _show_forecasts(comparison.forecasts.set_index("point").loc[point])
        _show_fit(comparison.fit[comparison.fit["point"] == point], currency)
        _show_losses(rows)
        _show_regret(comparison.regrets[comparison.regrets["point"] == point])
        _show_differences(comparison, str(point), paired)
        statements = Statements(comparison, str(point))
        _show_text(
            " ".join([*statements.on_welfare()[0], *statements.on_uplift(), *statements.on_load_payment()]), indent=""
        )
    print()
    for note in (*over_the_sweep(comparison), *_legend(comparison), *caveats(comparison)):
        print(wrapped(note))


def _legend(comparison: Comparison) -> Iterator[str]:
    rules = comparison.rules
    if rules["low"].notna().any():
        quantiles = (
            "; 5% and 95% are quantiles of the samples" if (rules["samples"] > 1).any() else ", over blocks of days"
        )
        yield f"± is a {CONFIDENCE:.0%} interval of the mean{quantiles}."
    if rules["solver_spread"].notna().any():
        yield "spread is the range over other schedules within the gap: a sample, not a bound."
    yield "cost - bound limits the schedules' excess cost. It is not the error of a figure."
    yield FROM_ZERO
    if comparison.left_out:
        yield f"{len(comparison.left_out)} unfinished scenarios are left out."


def _show_text(text: str, indent: str = "  ") -> None:
    print(f"\n{wrapped(text, indent)}")


def _show_differences(comparison: Comparison, point: str, titles: dict[str, str]) -> None:
    """Between the rules, and then of each rule from other points of the sweep."""
    pairs, effects = (
        rows[(rows["point"] == point) & rows["metric"].isin(list(titles))]
        for rows in (comparison.differences, comparison.effects)
    )
    tables = {"difference": pairs.assign(title=[f"{row.rule} - {row.other}" for row in pairs.itertuples()])}
    tables |= {
        f"change from\n{shown(str(base))}": own.assign(title=own["rule"])
        for base, own in effects.groupby("against", sort=False)
    }
    header = _header("", titles, comparison.currency)[1:]
    for corner, rows in tables.items():
        if len(rows):
            show_fitted([corner, *header], _pair_lines(rows, list(titles)))
            _show_doubts(rows, dict(zip(titles, header, strict=True)))


def _show_doubts(pairs: pd.DataFrame, titles: dict[str, str]) -> None:
    """The differences that have a mark, gathered by its reason."""
    for mark, meaning in MARKS.items():
        rows = [row for row in pairs.itertuples() if _mark(row) == mark]
        by_reason: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for row in filter(remarks, rows):
            by_reason[remarks(row)][row.title].append(" ".join(titles[row.metric].split()))
        if rows and is_too_short(rows[0]):
            further = " Even on these dates, some are in doubt because" if by_reason else ""
            _show_text(f"{mark} marks a difference {meaning}. None can on so few days.{further}", indent="")
        elif rows:
            _show_text(f"{mark} marks a difference {meaning}, because", indent="")
        for reason, by_pair in by_reason.items():
            print(wrapped(f"  {reason}:"))
            for pair, names in by_pair.items():
                print(wrapped(f"    {pair}: {', '.join(names)}", "      "))


def _show_forecasts(mw: pd.Series) -> None:
    load, renewables = (
        forecast_miss(mw[f"forecast_{name}"], mw[name], mw[f"{name}_miss"]) for name in ("demand", "renewables")
    )
    _show_text(f"Off forecast: load {load}, renewables {renewables}")


def _show_fit(fit: pd.DataFrame, currency: str) -> None:
    if len(fit):
        rows, rest = shown_fit(fit, SHOWN_BUSES)
        titles = {name: title.replace(", ", "\n") for name, title in FIT_TITLES.items()}
        lines = ([fit_label(row), *fit_cells(row), f"{row.periods:,}"] for row in rows.itertuples())
        show_fitted([*_header("against\nreal prices", titles, currency), "periods"], lines)
        _show_text(MEANING + rest, indent="")


def _show_losses(rows: pd.DataFrame) -> None:
    gap = rows["mean"][rows["metric"] == "clearing_gap"].max()
    losses = rows[rows["metric"].isin(list(LOSSES))]
    for metric, own in losses.groupby("metric", sort=False):
        marked = own.assign(holds=own["mean"].abs() >= gap).itertuples()
        cells = ", ".join(f"{row.rule} {_cell(row, '~' if is_flagged(row) else '')}" for row in marked)
        _show_text(f"{LOSSES[str(metric)]}: {cells}{' (~ is below cost - bound)' if '~' in cells else ''}")


def _show_regret(rows: pd.DataFrame) -> None:
    if len(rows):
        cells = (f"{row.rule} {with_margin('regret', row.mean, row.low, row.high)}" for row in rows.itertuples())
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
        if figures["samples"].min() > 1:
            for title, column in (("  5%", "q05"), ("  95%", "q95")):
                yield [title, *(of_metric(m, q) if m in with_quantiles else "" for m, q in figures[column].items())]
        yield from _spread_line(figures)


def _spread_line(figures: pd.DataFrame) -> Iterator[list[str]]:
    widths = figures["solver_spread"]
    if widths.notna().any():
        yield ["  spread", *("" if pd.isna(width) else of_metric(metric, width) for metric, width in widths.items())]


def _pair_lines(pairs: pd.DataFrame, metrics: list[str]) -> Iterator[list[str]]:
    for title, own in pairs.groupby("title", sort=False):
        figures = own.set_index("metric", drop=False).loc[metrics]
        yield [str(title), *(_cell(row, _mark(row)) for row in figures.itertuples())]
        if figures["days"].min() * figures["samples"].min() > 1:
            yield ["  days agreeing", *(f"{share:.0%}" for share in figures["days_agreeing"])]
        yield from _spread_line(figures)


def _mark(difference: Any) -> str:
    if is_flagged(difference):
        return "~"
    return "*" if difference.holds and remarks(difference) else ""


def _cell(row: Any, mark: str) -> str:
    return mark + with_margin(row.metric, row.mean, row.low, row.high)
