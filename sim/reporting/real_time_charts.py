"""The real-time market beside the day-ahead one. A study without it has none of these."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from sim.analysis.number_text import amount
from sim.reporting.market_charts import duration_curves
from sim.reporting.source import Source
from sim.reporting.style import OTHER_COLOURS, Chart, panels, rule_colours, rule_line, show_peaks, text
from sim.reporting.uplift_charts import stacked_bars
from sim.store.queries.point import REAL_TIME_PRICE, SHOWN_DAYS

FORECAST = {"demand": "Load", "renewables": "Available renewables"}
AHEAD = {"color": "#8c8c8c", "width": 2, "shape": "hv"}
"""The line of what was known the day before."""
VIRTUAL_PANELS = {
    "price_gap": "Day-ahead less real-<br>time price ($/MWh)",
    "virtual_sold_mwh": "Virtual sales<br>(MWh)",
    "virtual_bought_mwh": "Virtual purchases<br>(MWh)",
}


def uplift_by_market(source: Source) -> Iterator[Chart]:
    if not source.has_real_time or source.means[source.uplift].max() < 0.005:
        return
    day_ahead = "lost opportunity" if source.policy == "lost_opportunity" else "make-whole"
    kinds = {
        source.day_ahead_uplift: f"day-ahead {day_ahead}",
        "real_time_make_whole": "real-time make-whole",
        "margin_assurance": "real-time margin assurance",
    }
    figure = stacked_bars(source, source.means[list(kinds)].rename(columns=kinds))
    paid = "The uplift policy pays none of it." if source.policy == "none" else "The parts add up to the uplift paid."
    yield Chart("uplift_by_market", "Uplift by market and kind", paid, figure)


def prices(source: Source) -> Iterator[Chart]:
    if not source.has_real_time:
        return
    figure = _price_panels(source, "Time")
    for rule in source.rules:
        ahead, real = source.system_periods(rule, SHOWN_DAYS), source.real_time_prices(rule)
        _add_prices(figure, source, rule, ahead.set_index("time")["mean_price"], real.set_index("time")["price"], "hv")
    caption = f"Load-weighted over buses, for up to {SHOWN_DAYS} days of {source.shown}.{show_peaks(figure)}"
    yield Chart("prices_by_market", "Day-ahead and real-time prices", caption, figure)
    if len(source.days) > SHOWN_DAYS:
        figure = _price_panels(source, "Day")
        for rule in source.rules:
            days = source.daily[source.daily["rule"] == rule].set_index("day")
            _add_prices(figure, source, rule, days["mean_price"], days["real_time_mean_price"], "linear")
        caption = f"Each day's load-weighted mean, averaged over samples.{show_peaks(figure)}"
        yield Chart("daily_prices_by_market", "Day-ahead and real-time prices by day", caption, figure)
    yield duration_curves(source, "real_time_price_duration", "Real-time price duration curves", *REAL_TIME_PRICE)


def gap_and_volume(source: Source) -> Iterator[Chart]:
    if "virtual_sold_mwh" not in source.means:
        return
    figure = panels([source.axis_title(title) for title in VIRTUAL_PANELS.values()], "Day").update_xaxes(
        source.day_axis
    )
    caption = "The gap is weighted by day-ahead load, and days are averaged over samples. Means of all days:"
    for rule in source.rules:
        days, means = source.daily[source.daily["rule"] == rule], source.means.loc[rule]
        trace = {"mode": "lines" if len(days) > 1 else "markers", "legendgroup": rule}
        for row, name in enumerate(VIRTUAL_PANELS, 1):
            line = rule_line(source.rules, rule, days["day"], days[name], showlegend=row == 1, **trace)
            figure.add_trace(line, row=row, col=1)
        gap, sold, bought = (amount(means[name]) for name in VIRTUAL_PANELS)
        caption += f" under {rule}, a gap of {gap} with {sold} MWh sold and {bought} bought;"
    for row in (2, 3):
        figure.update_yaxes(rangemode="tozero", row=row)
    caption = f"{caption[:-1]}.{show_peaks(figure, 1)}"
    yield Chart("virtual_trading", "The gap between the markets, and virtual trades", caption, figure)


def forecasts(source: Source) -> Iterator[Chart]:
    if not source.has_real_time:
        return
    means = source.comparison.forecasts.set_index("point").loc[source.point]
    shown = [name for name in FORECAST if name == "demand" or means[name] or means[f"forecast_{name}"]]
    rows = source.forecast_and_actual(source.rules[0])
    figure = panels([f"{FORECAST[name]}<br>(MW)" for name in shown], "Time")
    actual = {"color": OTHER_COLOURS[0], "width": 1, "shape": "hv"}
    caption = f"Up to {SHOWN_DAYS} days of {source.shown}. The means that follow are of all days and samples."
    for row, name in enumerate(shown, 1):
        for label, column, line in (("day-ahead forecast", f"forecast_{name}", AHEAD), ("actual", name, actual)):
            _add_line(figure, row, rows.set_index("time")[column], label, line, in_legend=row == 1)
        forecast, real, miss = (amount(means[key]) for key in (f"forecast_{name}", name, f"{name}_miss"))
        caption += f" {FORECAST[name]}: {real} MW against a forecast of {forecast}, with a mean miss of {miss}."
    yield Chart("forecast_and_actual", "Forecast and actual", caption, figure)


def _price_panels(source: Source, x_title: str) -> go.Figure:
    unit = source.axis_title("$/MWh")
    return panels([f"{text(rule)}<br>({unit})" for rule in source.rules], x_title, same_scale=True)


def _add_prices(figure: go.Figure, source: Source, rule: str, ahead: pd.Series, real: pd.Series, shape: str) -> None:
    row, line = source.rules.index(rule) + 1, {"color": rule_colours(source.rules)[rule], "width": 1, "shape": shape}
    _add_line(figure, row, ahead, "day ahead", AHEAD | {"shape": shape}, in_legend=row == 1)
    _add_line(figure, row, real, f"real time, {text(rule)}", line, in_legend=True)


def _add_line(figure: go.Figure, row: int, values: pd.Series, name: str, line: object, *, in_legend: bool) -> None:
    trace = {"name": name, "legendgroup": name, "showlegend": in_legend, "line": line}
    mode = "lines" if len(values) > 1 else "markers"
    figure.add_scatter(x=values.index, y=values.to_numpy(), mode=mode, row=row, col=1, **trace)
