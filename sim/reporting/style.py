"""The look that all figures share."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import cycle

import plotly.graph_objects as go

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
        margin={"l": 10, "r": 15, "t": 10, "b": 10},
        font={"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        showlegend=True,
        hoverlabel={"namelength": -1},
        xaxis=axis | {"title": {"text": x_title, "standoff": 8}},
        yaxis=axis | {"title": {"text": y_title, "standoff": 8}},
    )
    return figure.update_layout(**layout)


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
