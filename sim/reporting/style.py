"""The look that all figures share."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from sim.analysis.number_text import amount

SAFE_COLOURS = ("#D55E00", "#E69F00", "#009E73", "#0072B2", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
"""Okabe and Ito's."""
USUAL_RULES = ("tlmp", "elmp", "ir", "ch", "aic")
OTHER_COLOURS = (
    "#332288",
    "#88CCEE",
    "#44AA99",
    "#117733",
    "#999933",
    "#DDCC77",
    "#CC6677",
    "#882255",
    "#AA4499",
    "#BBBBBB",
)
"""Paul Tol's muted set, for what is not a rule."""
DASHES = ("solid", "dash", "dot", "dashdot")
NAMES_DOWNWARD = {"type": "category", "autorange": "reversed", "ticksuffix": " "}
"""The axis of horizontal bars."""
USUAL_PERCENTILES = (15, 85)
USUAL_REACH, LEAST_SPAN = 2.0, 0.5
"""A spike lies further outside those percentiles than so many times their span, or than a share of their level."""
FLATTENING = 2.0
"""Spikes stay in view until they would stretch the axis by this factor."""


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    title: str
    caption: str
    figure: go.Figure


def rule_colours(rules: Sequence[str]) -> dict[str, str]:
    """The built-in rules have the same colour in every report."""
    fixed = {rule: colour for rule, colour in zip(USUAL_RULES, SAFE_COLOURS, strict=False) if rule in rules}
    spare = cycle([colour for colour in (*SAFE_COLOURS, *OTHER_COLOURS) if colour not in fixed.values()])
    return {rule: fixed.get(rule) or next(spare) for rule in rules}


def text(name: object) -> str:
    """Plotly reads some HTML in labels, and a user's names must stay as they are."""
    return escape(str(name), quote=False)


def blank(x_title: str, y_title: str, height: int = 380, **layout: object) -> go.Figure:
    axis = {
        "gridcolor": "#e8e8e8",
        "zerolinecolor": "#c8c8c8",
        "automargin": True,
        "exponentformat": "none",
        "separatethousands": True,
    }
    figure = go.Figure(layout={"template": "none"})
    figure.update_layout(
        height=height,
        margin={"l": 10, "r": 36, "t": 10, "b": 10},
        font={"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        showlegend=True,
        modebar={"orientation": "v", "remove": ["select2d", "lasso2d", "zoomIn2d", "zoomOut2d"]},  # in the right margin
        hoverlabel={"namelength": -1},
        xaxis=axis | {"title": {"text": x_title, "standoff": 8}},
        yaxis=axis | {"title": {"text": y_title, "standoff": 8}},
    )
    return figure.update_layout(**layout)


def panels(y_titles: Sequence[str], x_title: str, *, same_scale: bool = False) -> go.Figure:
    """One above the other, on one horizontal axis."""
    figure = blank("", "", 90 + 170 * len(y_titles))
    x_axis, y_axis = figure.layout.xaxis.to_plotly_json(), figure.layout.yaxis.to_plotly_json()
    figure.set_subplots(len(y_titles), 1, shared_xaxes=True, vertical_spacing=0.12 / len(y_titles))
    figure.update_xaxes(x_axis).update_xaxes(title_text=x_title, row=len(y_titles))
    for row, title in enumerate(y_titles, 1):
        figure.update_yaxes(y_axis, title_text=title, row=row)
        if same_scale and row > 1:
            figure.update_yaxes(matches="y", row=row)
    return figure


def zoom_past_spikes(figure: go.Figure, row: int | None = None) -> str:
    """Leaves spikes off the price axis if they would flatten the rest, and returns a sentence that says so."""
    series = [np.asarray(trace.y, dtype=float) for trace in figure.select_traces(row=row, col=row and 1)]
    every = np.concatenate(series)
    lows, highs = np.array([np.percentile(prices, USUAL_PERCENTILES, method="nearest") for prices in series]).T
    reach = USUAL_REACH * max(highs.max() - lows.min(), LEAST_SPAN * abs(highs).max())
    usual = every[(every >= lows.min() - reach) & (every <= highs.max() + reach)]
    if not np.ptp(every) > FLATTENING * np.ptp(usual) > 0:
        return ""
    figure.update_yaxes(range=[usual.min() - 0.1 * np.ptp(usual), usual.max() + 0.2 * np.ptp(usual)], row=row)
    return f" Prices span {amount(every.min(), 0)} to {amount(every.max(), 0)}; double-click to see the spikes."


def rule_line(
    rules: Sequence[str], rule: str, x: object, y: object, shape: str = "linear", **trace: object
) -> go.Scatter:
    """Dashes differ too, since rules often give the same line."""
    line = {
        "color": rule_colours(rules)[rule],
        "dash": DASHES[list(rules).index(rule) % len(DASHES)],
        "width": 2,
        "shape": shape,
    }
    return go.Scatter(x=x, y=y, name=text(rule), line=line, **{"mode": "lines"} | trace)
