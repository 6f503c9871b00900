"""The look that all figures share."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape, unescape
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go

from market.base.arrays import Floats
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
"""Spikes share the scale of the rest until they would stretch it by this factor."""
BAND_SHARE = 0.3
"""Of a panel's height, for its spikes."""
THINNEST, WIDEST = 1.75, 5.0
"""Pixels of the last rule's line, and at most of the first's."""
LETTER_WIDTH, LEAST_PLOT_WIDTH = 7, 260
"""In pixels."""
MANY_POINTS = 200
"""A line with more is drawn thinner."""


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    title: str
    caption: str
    figure: go.Figure
    is_empty: bool = False
    """Whether the report leaves out a chart that `sim.figures` always has."""

    @property
    def least_width(self) -> int:
        """The pixels that horizontal bars need beside their names. A narrower page scrolls the chart."""
        bars = (trace for trace in self.figure.select_traces({"type": "bar"}) if trace.orientation == "h")
        letters = max((len(unescape(name)) for trace in bars for name in trace.y), default=0)
        return LETTER_WIDTH * letters + LEAST_PLOT_WIDTH


def rule_colours(rules: Sequence[str]) -> dict[str, str]:
    """The built-in rules have the same colour in every report."""
    fixed = {rule: colour for rule, colour in zip(USUAL_RULES, SAFE_COLOURS, strict=False) if rule in rules}
    spare = cycle([colour for colour in (*SAFE_COLOURS, *OTHER_COLOURS) if colour not in fixed.values()])
    return {rule: fixed.get(rule) or next(spare) for rule in rules}


def text(name: object) -> str:
    """Plotly reads some HTML in labels, and in a notebook a formula between dollar signs. A name stays as it is."""
    return "$" if name == "$" else escape(str(name), quote=False).replace("$", "&#36;")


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
        xaxis=axis | {"title": {"text": x_title, "standoff": 8}, "ticks": "outside", "tickcolor": "#c8c8c8"},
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


def show_peaks(figure: go.Figure, row: int | None = None) -> str:
    """Gives spikes that would flatten the rest a band with a scale of its own, and returns a sentence that says so.

    Each trace keeps its values, and its spikes are drawn again in the band. Without `row`, all panels share scales.
    """
    traces = list(figure.select_traces(row=row, col=row and 1))
    series = [values[~np.isnan(values)] for values in (np.asarray(trace.y, dtype=float) for trace in traces)]
    every = np.concatenate([_reach(trace).ravel() for trace in traces])
    every = every[~np.isnan(every)]
    lows, highs = np.array([np.percentile(values, USUAL_PERCENTILES, method="nearest") for values in series]).T
    least_span = LEAST_SPAN * abs(highs).max()
    reach = USUAL_REACH * max(highs.max() - lows.min(), least_span)
    usual = every[(every >= lows.min() - reach) & (every <= highs.max() + reach)]
    span = max(np.ptp(usual), least_span)  # so that small steps of a steady price do not look large
    if not np.ptp(every) > FLATTENING * span or np.ptp(usual) < 0.005:
        return ""
    room = 0.1 * span + (span - np.ptp(usual)) / 2
    low, high = usual.min() - room, usual.max() + room
    bands = {
        side: _band(edge, end, is_log=low <= every.min() and 0 < 4 * edge < end)
        for side, edge, end in ((-1, low, every.min()), (1, high, every.max()))
        if side * (end - edge) > 0
    }
    for axis in dict.fromkeys(trace.yaxis or "y" for trace in traces):
        _split(figure, [trace for trace in traces if (trace.yaxis or "y") == axis], (low, high), bands)
    return f" Values span {amount(every.min(), 0)} to {amount(every.max(), 0)}: the shaded part has a tighter scale."


zoom_past_spikes = show_peaks


def _reach(trace: Any) -> Floats:
    """Returns rows of the trace's values, and of the ends of any error bars."""
    values, bars = np.asarray(trace.y, dtype=float), trace.error_y
    return np.array([values] if bars.array is None else [values, values + bars.array, values - bars.arrayminus])


def _band(edge: float, end: float, *, is_log: bool) -> dict[str, Any]:
    """Returns an axis from the edge of the usual values to beyond the furthest.

    A band below cannot be logarithmic. Where there is one, neither is that above, or its spikes would look larger.
    """
    first, last = np.log10([edge, end]) if is_log else (edge, end)
    middle = 10 ** ((first + last) / 2) if is_log else (first + last) / 2
    ticks = [float(f"{middle:.{1 if is_log else 2}g}"), float(f"{end:.3g}")]
    reach = sorted([first, last + 0.15 * (last - first)])
    return {
        "type": "log" if is_log else "linear",
        "range": reach,
        "tickvals": ticks,
        "ticktext": [f"{tick:,g}" if abs(tick) < 100 else amount(tick) for tick in ticks],
    }


def _split(figure: go.Figure, traces: list[Any], usual: tuple[float, float], bands: dict[int, dict[str, Any]]) -> None:
    """Shares the height of these traces' panel with the bands, which lie below (-1) and above (1)."""
    x_name, y_name = traces[0].xaxis or "x", traces[0].yaxis or "y"
    x_axis, y_axis = figure.layout[f"xaxis{x_name[1:]}"], figure.layout[f"yaxis{y_name[1:]}"]
    bottom, top = y_axis.domain or (0, 1)
    height = (top - bottom) * BAND_SHARE / len(bands) ** 0.5
    domains = {-1: (bottom, bottom + height), 1: (top - height, top)}
    rest = (bottom + height * (-1 in bands), top - height * (1 in bands))
    y_axis.update(domain=rest, range=usual, fixedrange=True, rangemode="normal")
    for side, band in bands.items():
        number = len(list(figure.select_yaxes())) + 1
        look = {"gridcolor": y_axis.gridcolor, "automargin": True, "zeroline": False, "fixedrange": True}
        figure.update_layout({f"yaxis{number}": band | look | {"domain": domains[side], "anchor": x_name}})
        across = {"xref": "paper", "x0": 0, "x1": 1, "yref": "paper", "y0": domains[side][0], "y1": domains[side][1]}
        figure.add_shape(type="rect", fillcolor="rgba(0, 0, 0, 0.05)", line_width=0, layer="below", **across)
        if side < 0:
            x_axis.anchor = f"y{number}"
        for trace in traces:
            trace.legendgroup = trace.legendgroup or trace.name
            again = {"yaxis": f"y{number}", "showlegend": False, "name": f"{trace.name} (peaks)"}
            is_out = (side * (_reach(trace) - usual[side > 0]) > 0).any(axis=0)
            leads_out = np.convolve(is_out, [1, 1, 1])[1:-1] > 0
            figure.add_trace(go.Scatter(trace).update(again, y=np.where(leads_out, _reach(trace)[0], np.nan)))


def rule_line(
    rules: Sequence[str], rule: str, x: object, y: object, shape: str = "linear", **trace: object
) -> go.Scatter:
    """Each rule is thinner than the one before and has other dashes, so that none hides another on the same line."""
    place, later = list(rules).index(rule), len(rules) - 1 - list(rules).index(rule)
    width = THINNEST + later * min(1.0, (WIDEST - THINNEST) / max(len(rules) - 1, 1))
    width *= 1 if np.size(np.asarray(y)) <= MANY_POINTS else 0.65
    dash = DASHES[1 + (place - 1) % (len(DASHES) - 1) if place else 0]
    line = {"color": rule_colours(rules)[rule], "dash": dash, "width": width, "shape": shape}
    return go.Scatter(x=x, y=y, name=text(rule), line=line, **{"mode": "lines", "marker_size": 2 * width} | trace)
