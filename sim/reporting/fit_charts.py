"""Simulated prices beside those of the real market."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from sim.reporting.market_charts import LONGEST_SERIES_DAYS, PRICE
from sim.reporting.source import Source
from sim.reporting.style import Chart, blank, rule_line, show_peaks
from sim.store.queries.observed import price_pairs

REAL = "real market"


def against_observed(source: Source) -> Iterator[Chart]:
    """Draws the system's price, or else that of the first bus that has a real one."""
    fit = source.comparison.fit
    if not (fit["point"] == source.point).any():
        return
    bus = fit["bus"][fit["point"] == source.point].min()
    pairs = price_pairs(source.results, source.study, source.scenario, whole=bus)
    minutes = int(pairs["minutes"].iloc[0])
    days, period = source.days[: LONGEST_SERIES_DAYS * min(minutes, 60) // 60], pd.Timedelta(minutes=minutes)
    pairs = pairs[(pairs["bus"] == bus) & pairs["day"].isin(days)]
    if pairs["observed"].isna().all():
        return
    pairs = pairs.set_index(pd.to_datetime(pairs["day"]) + pd.to_timedelta(pairs["minute"], unit="min"))
    figure = blank("Time", source.axis_title(PRICE))
    for rule, own in pairs.groupby("rule", sort=False):
        line = _with_gaps(own["simulated"], period)
        figure.add_trace(rule_line(source.rules, str(rule), line.index, line.to_numpy(), "hv"))
    figure.add_trace(_real_prices(own["observed"], period))
    spikes = show_peaks(figure)
    extent = f"the first {len(days)} days of " if len(days) < len(source.days) else ""
    caption = (
        f"{f'At {bus}' if bus else 'Simulated prices are load-weighted over buses'}, in {extent}{source.shown}.{spikes}"
    )
    yield Chart("prices_against_observed", source.day_ahead("Simulated and real prices"), caption, figure)


def _real_prices(prices: pd.Series, period: pd.Timedelta) -> go.Scatter:
    """Returns a line, or a dot in the middle of each period if most periods have no price."""
    given = prices.dropna()
    if 2 * len(given) < len(prices):
        dots = {"color": "#000", "size": 7, "line": {"color": "#fff", "width": 1}}
        return go.Scatter(x=given.index + period / 2, y=given.to_numpy(), name=REAL, mode="markers", marker=dots)
    steps, line = _with_gaps(given, period), {"color": "#000", "shape": "hv", "width": 1, "dash": "dot"}
    return go.Scatter(x=steps.index, y=steps.to_numpy(), name=REAL, mode="lines", line=line)


def _with_gaps(prices: pd.Series, period: pd.Timedelta) -> pd.Series:
    """Each stretch's last price is held to its period's end, where the line then breaks."""
    ends = prices.index + period
    last = prices.set_axis(ends)[~ends.isin(prices.index)]
    breaks = pd.Series(float("nan"), last.index[:-1])
    return pd.concat([prices, last, breaks]).sort_index(kind="stable")
