"""The report's charts, in its order. One with nothing to show is left out."""

from pathlib import Path

import plotly.graph_objects as go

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
from sim.reporting.style import Chart
from sim.store.results import DEFAULT_DATABASE, Results

MAKERS = (
    fit_charts.against_observed,
    order_charts.trade_off,
    order_charts.rejected,
    incentive_charts.gains,
    real_time_charts.uplift_by_market,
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


def charts(source: Source) -> list[Chart]:
    made = [chart for make in MAKERS for chart in make(source)]
    for chart in made:
        if source.gaps and any(axis.title.text in DATE_AXES for axis in chart.figure.select_xaxes()):
            _skip_gaps(chart.figure, source)
    return made


def _skip_gaps(figure: go.Figure, source: Source) -> None:
    """Passes over the time between spells, and marks where each begins."""
    starts = [source.days[0], *(start for _, start in source.gaps)]
    figure.update_xaxes(rangebreaks=[{"bounds": gap} for gap in source.gaps], tickvals=starts, tickformat="%b %d, %Y")


def figures(results: str | Path | Results = DEFAULT_DATABASE, study: str | None = None) -> dict[str, go.Figure]:
    """Plotly figures by name."""
    return {chart.name: chart.figure for chart in charts(Source(results, study))}
