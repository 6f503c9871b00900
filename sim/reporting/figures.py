"""The report's charts, in its order. One with nothing to show is left out."""

from pathlib import Path

import plotly.graph_objects as go

from sim.reporting import incentive_charts, market_charts, real_time_charts, uplift_charts
from sim.reporting.source import Source
from sim.reporting.style import Chart
from sim.store.results import DEFAULT_DATABASE, Results

MAKERS = (
    incentive_charts.gains,
    real_time_charts.uplift_by_market,
    uplift_charts.over_time,
    market_charts.prices,
    real_time_charts.prices,
    real_time_charts.forecasts,
    market_charts.dispatch_stack,
    uplift_charts.recipients,
    market_charts.self_schedule,
    market_charts.congestion,
    uplift_charts.against_sweep,
    market_charts.choices,
    incentive_charts.regret,
    incentive_charts.residual_supply,
)


def charts(source: Source) -> list[Chart]:
    return [chart for make in MAKERS for chart in make(source)]


def figures(results: str | Path | Results = DEFAULT_DATABASE, study: str | None = None) -> dict[str, go.Figure]:
    """Plotly figures by name."""
    return {chart.name: chart.figure for chart in charts(Source(results, study))}
