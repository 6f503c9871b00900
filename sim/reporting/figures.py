"""The report's charts, in its order. One with nothing to show is left out."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from sim.analysis.statements import listed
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
LEADING = {
    "welfare": "welfare_and_uplift",
    "sweep": "uplift_against_",
    "fit": "prices_against_observed",
    "uplift": "uplift_by_rule",
}
"""By the subject of the headline, how the name of the chart that shows it begins."""


def charts(source: Source) -> list[Chart]:
    """The first shows the headline. Where no chart does, as without any uplift, it is that of prices."""
    made = [_naming_ties(chart, source.rules) for make in MAKERS for chart in make(source)]
    names = (LEADING[source.finding.subject], LEADING["uplift"], "prices_by_hour")
    lead = next(chart for name in names for chart in made if chart.name.startswith(name))
    made.sort(key=lambda chart: chart is not lead)
    for chart in made:
        if source.gaps and any(axis.title.text in DATE_AXES for axis in chart.figure.select_xaxes()):
            _skip_gaps(chart.figure, source)
    return made


def _naming_ties(chart: Chart, rules: list[str]) -> Chart:
    """Adds to the caption which rules have the same line throughout."""
    groups: dict[bytes, list[str]] = {}
    for rule in rules:
        lines = [trace.y for trace in chart.figure.data if trace.type == "scatter" and trace.name == text(rule)]
        if lines:
            groups.setdefault((np.concatenate(lines).astype(float).round(2) + 0.0).tobytes(), []).append(rule)
    ties = "".join(f" The lines of {listed(group)} coincide." for group in groups.values() if len(group) > 1)
    return replace(chart, caption=chart.caption + ties)


def _skip_gaps(figure: go.Figure, source: Source) -> None:
    """Passes over the time between spells, and marks where each begins."""
    starts = [source.days[0], *(start for _, start in source.gaps)]
    figure.update_xaxes(rangebreaks=[{"bounds": gap} for gap in source.gaps], tickvals=starts, tickformat="%b %d, %Y")


def figures(results: str | Path | Results = DEFAULT_DATABASE, study: str | None = None) -> dict[str, go.Figure]:
    """Draws the charts of a study's report.

    Args:
        results: The path of a database, or what `open_results` returned.
        study: The name of a stored study. The default is the newest.

    Returns:
        Plotly figures by [name](report.md#charts). The first shows the finding.
    """
    return {chart.name: chart.figure for chart in charts(Source(results, study))}
