"""Write the report."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from market.errors import InputError
from sim.analysis.number_text import margin, of_metric
from sim.reporting.figures import charts
from sim.reporting.finding import finding
from sim.reporting.source import Source
from sim.reporting.style import rule_colours
from sim.store.results import DEFAULT_DATABASE, Results

COLUMNS = {
    "uplift_paid": "Uplift paid",
    "clearing_gap": "Cost - bound",
    "make_whole": "Make-whole",
    "lost_opportunity": "Lost opportunity",
    "revenue_shortfall": "Revenue shortfall",
    "load_payment": "Load payment",
    "mean_price": "Mean price, $/MWh",
    "efficiency_loss": "Efficiency loss",
}
PAIRED = ("uplift_paid", "lost_opportunity", "load_payment", "mean_price")
SHOWN_POINTS = 50
SHOWN_WARNINGS = 20


def report(
    results: str | Path | Results = DEFAULT_DATABASE, out: str | Path = "report.html", study: str | None = None
) -> Path:
    """One HTML file that needs no network. Without `study`, it is of the newest in the database."""
    source, path = Source(results, study), Path(out)
    source.results.refuse_as_output(path)
    comparison = source.comparison
    points = list(comparison.rules["point"].unique())
    templates = Environment(loader=PackageLoader("sim.reporting", ""), autoescape=True, undefined=StrictUndefined)
    page = templates.get_template("page.html").render(
        source=source,
        finding=finding(source),
        colours=rule_colours(source.rules),
        titles={metric: title.replace("$", source.currency) for metric, title in COLUMNS.items()},
        rules=_table(comparison.rules, ["rule"], tuple(COLUMNS), points[:SHOWN_POINTS]),
        differences=_table(comparison.differences, ["rule", "other"], PAIRED, points[:SHOWN_POINTS]),
        hidden_points=max(0, len(points) - SHOWN_POINTS),
        charts=[vars(chart) | {"figure": json.loads(chart.figure.to_json())} for chart in charts(source)],
        problems=_problems(source),
        settings=dict(_flattened(source.settings)),
        plotly=get_plotlyjs(),
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
    return path


def _table(figures: pd.DataFrame, keys: list[str], metrics: tuple[str, ...], points: list[str]) -> dict[str, Any]:
    present = [metric for metric in metrics if metric in set(figures["metric"])]
    rows = []
    for (point, *rules), own in figures[figures["point"].isin(points)].groupby(["point", *keys], sort=False):
        cells = [
            {
                "metric": metric,
                "value": row["mean"],
                "text": of_metric(metric, row["mean"]),
                "margin": margin(metric, row["low"], row["high"]),
                "flagged": row.get("within_gap", False),
            }
            for metric, (_, row) in zip(present, own.set_index("metric").loc[present].iterrows(), strict=True)
        ]
        rows.append({"point": point, "rules": rules, "cells": cells})
    return {"metrics": present, "rows": rows}


def _problems(source: Source) -> list[str]:
    listed = []
    for view, word in (("failures", "Failed"), ("warnings", "Warning")):
        sql = f"SELECT *, COUNT(*) OVER () AS total FROM {view} WHERE study = :study LIMIT {SHOWN_WARNINGS}"
        rows = source.results.query(sql, study=source.study)
        listed += [f"{word}: {row.scenario}, {row.day}: {row.message}" for row in rows.itertuples()]
        if len(rows) and rows["total"].iloc[0] > len(rows):
            listed.append(f"{rows['total'].iloc[0] - len(rows):,} more are in the view '{view}'.")
    left_out = len(source.comparison.left_out)
    return listed + [f"{left_out:,} unfinished scenarios are left out of the tables."] * bool(left_out)


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value not in (None, []):
            yield prefix + key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
