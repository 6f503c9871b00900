"""Write the report, and the page on one unit's day."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from market.base.periods import clock
from market.errors import InputError, grouped
from sim.analysis.evidence.points import shown
from sim.analysis.evidence.verdicts import differs, is_flagged, reservations, without_its_day
from sim.analysis.fit import FIT_TITLES, MEANING, fit_cells, shown_fit
from sim.analysis.number_text import FROM_ZERO, MONITORED, margin, of_metric
from sim.analysis.unit_day import UnitDay
from sim.reporting.figures import charts
from sim.reporting.finding import finding
from sim.reporting.source import Source
from sim.reporting.style import Chart, rule_colours
from sim.reporting.unit_chart import unit_chart
from sim.store.results import DEFAULT_DATABASE, Results
from sim.store.schema.metrics import BESIDE_REAL_TIME, DAY_AHEAD, with_buyers


def _titles(names: str) -> dict[str, str]:
    return {name: BESIDE_REAL_TIME[name].title for name in names.split()}


COLUMNS = {name: metric.title for name, metric in DAY_AHEAD.items() if metric.title}
COLUMNS["clearing_gap"] = COLUMNS.pop("clearing_gap")  # comes last
PAIRED = ("uplift_paid", "lost_opportunity", "load_payment", "mean_price")
MONEY_COLUMNS = _titles(
    "total_uplift_paid uplift_paid real_time_make_whole margin_assurance total_load_payment real_time_load_payment"
)
AS_RUN_COLUMNS = _titles("mean_price real_time_mean_price cost cost_as_run unserved_mwh_as_run efficiency_loss_as_run")
VIRTUAL_COLUMNS = _titles("price_gap virtual_sold_mwh virtual_bought_mwh virtual_profit")
ORDER_COLUMNS = _titles("welfare_lost rejected forgone")
PAIRED_IN_BOTH = (*list(MONEY_COLUMNS)[:-1], "mean_price", "real_time_mean_price")
MONITOR_COLUMNS = {
    metric: title[0].upper() + title[1:]
    for metric, title in MONITORED.items()
    if not metric.endswith(("uplift", "step"))
}
SHOWN_POINTS = 50
SHOWN_WARNINGS = 20
SHOWN_BUSES = 20


def report(
    results: str | Path | Results = DEFAULT_DATABASE, out: str | Path = "report.html", study: str | None = None
) -> Path:
    """Writes a study's [report](report.md), as one HTML file that needs no network.

    Args:
        results: The path of a database, or what `open_results` returned.
        out: The path of the file.
        study: The name of a stored study. The default is the newest.

    Returns:
        The path that was written.
    """
    source, path = Source(results, study, point=None), Path(out)
    source.results.refuse_as_output(path)
    comparison = source.comparison
    paired = {metric: COLUMNS[metric] for metric in PAIRED}
    if source.has_real_time:
        paired = {metric: (MONEY_COLUMNS | AS_RUN_COLUMNS)[metric] for metric in PAIRED_IN_BOTH}
    columns, money = COLUMNS, MONEY_COLUMNS
    if comparison.has_orders:
        columns, money, paired = (with_buyers(titles, "title") for titles in (columns, money, paired))
        paired = _titles("welfare_lost") | paired
    return _write(
        path,
        "page.html",
        [chart for chart in charts(source) if not chart.is_empty],
        title=f"{source.study}: pricing rules compared",
        source=source,
        shown=shown,
        from_zero=FROM_ZERO,
        finding=finding(source),
        colours=rule_colours(source.rules),
        rules=_table(source, comparison.rules, ["rule"], columns),
        money=_table(source, comparison.rules, ["rule"], money),
        orders=_table(source, comparison.rules, ["rule"], ORDER_COLUMNS),
        as_run=_table(source, comparison.rules, ["rule"], AS_RUN_COLUMNS),
        virtuals="virtual_profit" in source.means and _table(source, comparison.rules, ["rule"], VIRTUAL_COLUMNS),
        differences=_table(source, comparison.differences, ["rule", "other"], paired),
        effects=_table(source, _captioned(comparison.effects), ["rule"], paired),
        fit=_fit_table(source),
        hidden_points=max(0, comparison.rules["point"].nunique() - SHOWN_POINTS),
        monitored=_table(source, source.monitoring.figures, ["rule"], MONITOR_COLUMNS),
        problems=_problems(source),
        settings=dict(_flattened(source.settings)),
    )


def write_unit_day(found: UnitDay, out: str | Path) -> Path:
    chart = unit_chart(found)
    return _write(Path(out), "unit.html", [chart], title=chart.title, found=found, scenario=shown(found.scenario))


def _write(path: Path, template: str, drawn: list[Chart], **content: Any) -> Path:
    templates = Environment(loader=PackageLoader("sim.reporting", ""), autoescape=True, undefined=StrictUndefined)
    as_data = [
        vars(chart) | {"figure": json.loads(chart.figure.to_json()), "least_width": chart.least_width}
        for chart in drawn
    ]
    page = templates.get_template(template).render(charts=as_data, plotly=get_plotlyjs(), **content)
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
    return path


def _captioned(effects: pd.DataFrame) -> pd.DataFrame:
    return effects.assign(point=[f"{row.point}, change from {row.against}" for row in effects.itertuples()])


def _table(source: Source, figures: pd.DataFrame, keys: list[str], titles: dict[str, str]) -> dict[str, Any]:
    present = [metric for metric in titles if metric in set(figures["metric"])]
    points = figures["point"].unique()[:SHOWN_POINTS]
    rows = []
    for (point, *rules), own in figures[figures["point"].isin(points)].groupby(["point", *keys], sort=False):
        by_metric = {row.metric: row for row in own.itertuples()}
        cells = [_cell(metric, by_metric.get(metric)) for metric in present]
        rows.append({"point": point, "rules": rules, "cells": cells})
    return {"titles": [titles[metric].replace("$", source.currency) for metric in present], "rows": rows}


def _fit_table(source: Source) -> dict[str, Any]:
    fit = source.comparison.fit
    kept, rest = shown_fit(fit[fit["point"].isin(fit["point"].unique()[:SHOWN_POINTS])], SHOWN_BUSES)
    rows = []
    for row in kept.itertuples():
        texts = zip((*FIT_TITLES, "periods"), (*fit_cells(row), f"{row.periods:,}"), strict=True)
        cells = [_cell(name, None) | {"value": getattr(row, name), "text": text} for name, text in texts]
        rows.append({"point": row.point, "rules": [row.rule], "bus": row.bus, "cells": cells})
    titles = [(title[0].upper() + title[1:]).replace("$", source.currency) for title in FIT_TITLES.values()]
    return {"titles": [*titles, "Periods"], "rows": rows, "meaning": MEANING + rest}


def _cell(metric: str, row: Any) -> dict[str, Any]:
    """`row` is of one rule or of a difference, or None where there is no such figure."""
    if row is None:
        return {"metric": metric, "value": "", "text": "", "lines": [], "flagged": False}
    lines, is_difference = [margin(metric, row.low, row.high)], hasattr(row, "holds")
    if pd.notna(getattr(row, "solver_spread", None)):
        lines.append(f"spread\N{NO-BREAK SPACE}{of_metric(metric, row.solver_spread)}")
    if is_difference and row.days * row.samples > 1:
        lines.append(f"{row.days_agreeing:.0%} of days")
    flagged = is_difference and is_flagged(row)
    if is_difference and differs(row):
        lines += ["these dates only" if row.these_dates_only else "", *reservations(row)]
        if row.decided_by:
            hour = "" if pd.isna(row.deciding_hour) else f" (above all {clock(row.deciding_hour)})"
            lines.append(without_its_day(row) + hour)
    return {
        "metric": metric,
        "value": row.mean,
        "text": of_metric(metric, row.mean),
        "lines": list(filter(None, lines)),
        "flagged": flagged,
    }


def _problems(source: Source) -> list[str]:
    listed = []
    for view, word in (("failures", "Failed"), ("warnings", "Warning")):
        rows = source.results.view(view, study=source.study)
        lines = grouped(f"{word}: {shown(str(row.scenario))}, {row.day}: {row.message}" for row in rows.itertuples())[
            :SHOWN_WARNINGS
        ]
        listed += lines
        if len(rows) > len(lines):
            listed.append(f"All {len(rows):,} are in the view '{view}'.")
    if left_out := len(source.comparison.left_out):
        listed.append(f"{left_out:,} unfinished scenarios are left out of the tables.")
    return listed


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value not in (None, []):
            yield prefix + key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
