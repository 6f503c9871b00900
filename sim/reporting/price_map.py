"""A map of mean prices and binding lines. It is a plain plot of longitude and latitude, so it needs no tiles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sim.analysis.number_text import unit_price
from sim.reporting.source import Source
from sim.reporting.style import Chart, blank, text
from sim.store.queries.point import BINDING

WIDTHS = {0.0: 2, 0.05: 4, 0.25: 7}
"""Of a line that binds for more than this share of the time."""
BINDING_COLOUR = "#D55E00"


def price_map(source: Source) -> Iterator[Chart]:
    places = source.results.view("buses", study=source.study).set_index("bus")[["longitude", "latitude"]].dropna()
    if len(places) < 2:
        return
    priced = source.bus_prices()
    if (prices := priced.join(places, "bus", "inner")).empty:
        return
    lines = source.results.view("lines", study=source.study).set_index("line")
    lines = lines.join(places.add_prefix("from_"), "from_bus", "inner").join(
        places.add_prefix("to_"), "to_bus", "inner"
    )
    binding = source.query(BINDING).join(lines, "line", "inner")
    figure = _frame(places)
    figure.add_trace(_drawn(lines, "line", color="#c8c8c8", width=1))
    for rule in source.rules:
        own, bound = prices[prices["rule"] == rule], binding[binding["rule"] == rule]
        traces = [*_binding(bound.assign(share=bound["periods"] / own["periods"].max())), _buses(source, own)]
        figure.add_traces(
            [trace.update(meta=source.rules.index(rule), visible=rule == source.rules[0]) for trace in traces]
        )
    _add_choice_of_rule(figure, source.rules)
    caption = (
        "Each bus's mean price over time, on a scale of each rule's own. A line binds where its limit has a price."
    )
    if missing := len(set(priced["bus"]) - set(places.index)):
        caption += f" For lack of coordinates, {missing:,} of the buses cannot be drawn, nor their lines."
    yield Chart("price_map", source.day_ahead("Prices and binding lines on the map"), caption, figure)


def _frame(places: pd.DataFrame) -> go.Figure:
    """A degree of latitude is drawn longer than one of longitude, as it is on the ground."""
    stretch = 1 / max(np.cos(np.radians(places["latitude"].mean())), 0.1)
    bare = {"showgrid": False, "zeroline": False}
    figure = blank("Longitude", "Latitude", 520, xaxis=bare, yaxis=bare | {"scaleanchor": "x", "scaleratio": stretch})
    return figure.update_layout(hovermode="closest", legend={"y": -0.12, "yanchor": "top"})


def _drawn(lines: pd.DataFrame, name: str, **look: object) -> go.Scatter:
    x, y = (
        np.column_stack([lines[f"from_{axis}"], lines[f"to_{axis}"], np.full(len(lines), np.nan)]).astype(float).ravel()
        for axis in ("longitude", "latitude")
    )
    return go.Scatter(x=x, y=y, mode="lines", line=look, name=name, hoverinfo="skip")


def _binding(lines: pd.DataFrame) -> Iterator[go.Scatter]:
    """A line tells its name at its middle."""
    for (least, width), most in zip(WIDTHS.items(), [*list(WIDTHS)[1:], 1.0], strict=True):
        if len(own := lines[(lines["share"] > least) & (lines["share"] <= most)]):
            yield _drawn(own, f"binds {100 * least:g} to {most:.0%} of the time", color=BINDING_COLOUR, width=width)
    x, y = ((lines[f"from_{axis}"] + lines[f"to_{axis}"]).to_numpy(float) / 2 for axis in ("longitude", "latitude"))
    labels = [f"{text(row.line)} binds {row.share:.1%} of the time" for row in lines.itertuples()]
    marker = {"opacity": 0, "color": BINDING_COLOUR}
    yield go.Scatter(x=x, y=y, mode="markers", marker=marker, hovertext=labels, hoverinfo="text", showlegend=False)


def _buses(source: Source, prices: pd.DataFrame) -> go.Scatter:
    unit = source.axis_title("$/MWh")
    marker = {
        "color": prices["price"].round(4).to_numpy(),
        "colorscale": "Viridis",
        "size": float(np.clip(90 / np.sqrt(len(prices)), 4, 16)),
        "line": {"width": 0.5, "color": "#fff"},
        "colorbar": {
            "title": {"text": unit},
            "thickness": 12,
            "len": 0.6,
            "orientation": "h",
            "x": 1,
            "xanchor": "right",
        },
    }
    labels = [f"{text(row.bus)}: {unit_price(row.price)} {unit}" for row in prices.itertuples()]
    x, y = prices["longitude"].to_numpy(float), prices["latitude"].to_numpy(float)
    return go.Scatter(x=x, y=y, mode="markers", marker=marker, hovertext=labels, hoverinfo="text", showlegend=False)


def _add_choice_of_rule(figure: go.Figure, rules: list[str]) -> None:
    """A trace's `meta` is the number of its rule, if it has one."""
    buttons = [
        {"label": text(rule), "method": "restyle", "args": ["visible", [t.meta in (None, number) for t in figure.data]]}
        for number, rule in enumerate(rules)
    ]
    figure.update_layout(updatemenus=[{"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.01, "yanchor": "bottom"}])
