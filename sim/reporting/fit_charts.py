"""Simulated prices beside those of the real market."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from sim.reporting.market_charts import LONGEST_SERIES_DAYS, PRICE
from sim.reporting.source import Source
from sim.reporting.style import Chart, blank, rule_line, show_peaks
from sim.store.queries.observed import price_pairs


def against_observed(source: Source) -> Iterator[Chart]:
    """Draws the system's price, or else that of the first bus that has a real one."""
    fit = source.comparison.fit
    if not (fit["point"] == source.point).any():
        return
    pairs = price_pairs(source.results, source.study, source.scenario)
    bus, minutes = pairs["bus"].min(), int(pairs["minutes"].iloc[0])
    days = source.days[: LONGEST_SERIES_DAYS * min(minutes, 60) // 60]
    pairs = pairs[(pairs["bus"] == bus) & pairs["day"].isin(days)]
    if pairs.empty:
        return
    pairs = pairs.set_index(pd.to_datetime(pairs["day"]) + pd.to_timedelta(pairs["minute"], unit="min"))
    figure = blank("Time", source.axis_title(PRICE))
    for rule, own in pairs.groupby("rule", sort=False):
        figure.add_trace(rule_line(source.rules, str(rule), own.index, own["simulated"].to_numpy(), "hv"))
    real = own["observed"]
    line = {"color": "#000", "shape": "hv", "width": 1, "dash": "dot"}
    figure.add_trace(go.Scatter(x=real.index, y=real.to_numpy(), name="real market", mode="lines", line=line))
    for trace in figure.data:
        broken = _with_gaps(pd.Series(trace.y, real.index), pd.Timedelta(minutes=minutes))
        trace.update(x=broken.index, y=broken.to_numpy())
    spikes = show_peaks(figure)
    extent = f"the first {len(days)} days of " if len(days) < len(source.days) else ""
    caption = (
        f"{f'At {bus}' if bus else 'Simulated prices are load-weighted over buses'}, in {extent}{source.shown}.{spikes}"
    )
    yield Chart("prices_against_observed", source.day_ahead("Simulated and real prices"), caption, figure)


def _with_gaps(prices: pd.Series, period: pd.Timedelta) -> pd.Series:
    """Each stretch's last price is held to its period's end, where the line then breaks."""
    ends = prices.index + period
    last = prices.set_axis(ends)[~ends.isin(prices.index)]
    breaks = pd.Series(float("nan"), last.index[:-1])
    return pd.concat([prices, last, breaks]).sort_index(kind="stable")
