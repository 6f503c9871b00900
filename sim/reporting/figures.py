"""The report's charts, in its order. One with nothing to show is left out."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from sim.analysis.evidence.points import at
from sim.analysis.number_text import listed
from sim.reporting import (
    fit_charts,
    incentive_charts,
    market_charts,
    order_charts,
    price_map,
    real_time_charts,
    unit_chart,
    uplift_charts,
)
from sim.reporting.source import Source
from sim.reporting.style import Chart, text
from sim.store.results import DEFAULT_DATABASE, Results

MAKERS = (
    fit_charts.against_observed,
    order_charts.trade_off,
    order_charts.rejected,
    incentive_charts.gains,
    uplift_charts.by_rule,
    real_time_charts.uplift_by_market,
    uplift_charts.difference_by_day,
    uplift_charts.over_time,
    uplift_charts.over_sweep,
    uplift_charts.against_sweep,
    uplift_charts.by_month,
    uplift_charts.by_cause,
    uplift_charts.recipients,
    unit_chart.largest_payment,
    market_charts.self_schedule,
    market_charts.prices,
    real_time_charts.prices,
    real_time_charts.gap_and_volume,
    price_map.price_map,
    market_charts.congestion,
    market_charts.dispatch_stack,
    real_time_charts.forecasts,
    market_charts.choices,
    incentive_charts.regret,
    incentive_charts.residual_supply,
)
DATE_AXES = ("Day", "Time")
ACROSS_THE_SWEEP = ("over_the_sweep", "uplift_against_")
LEADING: dict[str, tuple[str, ...]] = {
    "welfare": ("welfare_and_uplift",),
    "sweep": ACROSS_THE_SWEEP,
    "fit": ("prices_against_observed",),
    "uplift": ("uplift_by_rule",),
}
"""By the subject of the headline, how the names of the charts that can show it begin, the best first."""


def charts(source: Source) -> list[Chart]:
    """The first shows the headline. Where no chart does, as without any uplift, it is that of prices."""
    made = [_naming_point(_naming_ties(chart, source.rules), source.point) for make in MAKERS for chart in make(source)]
    names = (*LEADING[source.finding.subject], *LEADING["uplift"], "prices_by_hour")
    lead = next(chart for name in names for chart in made if chart.name.startswith(name))
    return [_skipping_gaps(chart, source) for chart in sorted(made, key=lambda chart: chart is not lead)]


def _naming_ties(chart: Chart, rules: list[str]) -> Chart:
    """Adds to the caption which rules have the same line throughout."""
    groups: dict[bytes, list[str]] = {}
    for rule in rules:
        lines = [trace.y for trace in chart.figure.data if trace.type == "scatter" and trace.name == text(rule)]
        if lines:
            groups.setdefault((np.concatenate(lines).astype(float).round(2) + 0.0).tobytes(), []).append(rule)
    ties = "".join(f" The lines of {listed(group)} coincide." for group in groups.values() if len(group) > 1)
    return replace(chart, caption=chart.caption + ties)


def _naming_point(chart: Chart, point: str) -> Chart:
    """Adds to the caption the point of the sweep, unless the chart runs across the sweep."""
    if not point or chart.name.startswith(ACROSS_THE_SWEEP):
        return chart
    return replace(chart, caption=f"This is{at(point)}. {chart.caption}")


def _skipping_gaps(chart: Chart, source: Source) -> Chart:
    """Makes a time axis pass over the dates between spells, and marks where each spell begins."""
    if not source.gaps or not any(axis.title.text in DATE_AXES for axis in chart.figure.select_xaxes()):
        return chart
    starts = [source.days[0], *(start for _, start in source.gaps)]
    marks = {"tickvals": starts, "tickformat": "%b %d, %Y", "gridcolor": "#8c8c8c", "griddash": "dot"}
    chart.figure.update_xaxes(rangebreaks=[{"bounds": gap} for gap in source.gaps], **marks)
    return replace(chart, caption=f"{chart.caption} Before each dotted line, the axis skips dates that were not run.")


def figures(
    results: str | Path | Results = DEFAULT_DATABASE, study: str | None = None, *, point: str = ""
) -> dict[str, go.Figure]:
    """Draws the charts of a study's report.

    Args:
        results: The path of a database, or what `open_results` returned.
        study: The name of a stored study. The default is the newest.
        point: The point of a sweep to draw, or a part of its name such as `"load_scale=1.1"`. The default is the first.
            The report has `compare().base_point`.

    Returns:
        Plotly figures by [name](report.md#charts). The first shows the finding.
    """
    return {chart.name: chart.figure for chart in charts(Source(results, study, point))}
