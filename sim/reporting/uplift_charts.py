"""How much uplift there is, and who receives it."""

from collections.abc import Iterator
from urllib.parse import unquote

import pandas as pd
import plotly.graph_objects as go

from sim.reporting.source import Source
from sim.reporting.style import Chart, blank, rule_colours, rule_line, text

TOP = 12
NAMES = {
    "uplift_paid": "Uplift paid",
    "make_whole": "Make-whole",
    "total_uplift_paid": "Uplift paid in both markets",
    "total_make_whole": "Unpaid uplift in both markets",
}


def over_time(source: Source) -> Iterator[Chart]:
    name, daily, few = NAMES[source.uplift], source.daily, len(source.days) <= 40
    axis = {"type": "date"} | ({"dtick": 86_400_000, "tickformat": "%b %d"} if len(source.days) <= 7 else {})
    by_day, total = (
        blank("Day", source.axis_title(f"{title} ($)"), xaxis=axis, yaxis_rangemode="tozero")
        for title in (name, f"{name} so far")
    )
    gap = daily.groupby("day")["gap"].max()
    for figure, values in ((by_day, gap), (total, gap.cumsum())):
        grey = {"fill": "tozeroy", "fillcolor": "rgba(0,0,0,0.1)", "line": {"width": 0}, "mode": "lines"}
        figure.add_scatter(x=list(values.index), y=values.to_numpy(), name="cost - bound", **grey)
    for rule, rows in daily.groupby("rule", sort=False):
        mode, days, uplift = "lines+markers" if few else "lines", list(rows["day"]), rows[source.uplift]
        by_day.add_trace(rule_line(source.rules, str(rule), days, uplift.to_numpy(), mode=mode))
        total.add_trace(rule_line(source.rules, str(rule), days, uplift.cumsum().to_numpy(), mode=mode))
    mean = "Mean over samples. " if daily["samples"].max() > 1 else ""
    caption = f"{mean}Grey is how far the {source.day_ahead('schedule').lower()} may be above the optimum."
    yield Chart("uplift_by_day", "Uplift by day", caption, by_day)
    yield Chart("cumulative_uplift", "Cumulative uplift", f"{mean}The same figures, added up.", total)


def recipients(source: Source) -> Iterator[Chart]:
    if source.by_unit["uplift"].max() < 0.005:
        return
    for key in ("technology", "unit"):
        table = source.by_unit.pivot_table("uplift", key, "rule", aggfunc="sum")
        figure = ranked_bars(source, table, f"{NAMES[source.uplift]} ($ a day)")
        yield Chart(
            f"uplift_by_{key}", f"Who receives uplift, by {key}", f"The largest recipients, at most {TOP}.", figure
        )


def ranked_bars(source: Source, table: pd.DataFrame, x_title: str) -> go.Figure:
    """`table` has a column for each rule."""
    largest = table.max(axis=1).nlargest(TOP)
    table = table.loc[largest[largest > 1e-6].index].reindex(columns=source.rules).fillna(0.0)
    height = 130 + len(table) * (8 + 7 * len(source.rules))
    figure = blank(
        source.axis_title(x_title),
        "",
        height,
        barmode="group",
        yaxis={"type": "category", "autorange": "reversed", "ticksuffix": " "},
    )
    for rule, colour in rule_colours(source.rules).items():
        figure.add_bar(
            y=list(map(text, table.index)),
            x=table[rule].to_numpy(),
            orientation="h",
            name=text(rule),
            marker_color=colour,
        )
    return figure


def against_sweep(source: Source) -> Iterator[Chart]:
    figures = source.comparison.rules.query("metric == @source.uplift")
    swept = {
        point: dict(pair.split("=", 1) for pair in point.split(",") if pair) for point in figures["point"].unique()
    }
    first = swept[source.point]
    for key, values in source.settings["scenarios"]["sweep"].items():
        if len(values) < 2:
            continue
        others = {name: value for name, value in first.items() if name != key}
        rows = figures[[others.items() <= swept[point].items() for point in figures["point"]]]
        numeric = all(type(value) in (int, float) for value in values)
        rows = rows.assign(
            x=[float(swept[point][key]) if numeric else text(unquote(swept[point][key])) for point in rows["point"]]
        )
        unit = " (factor)" if key.endswith("_scale") else ""
        figure = blank(
            key + unit,
            source.axis_title(f"{NAMES[source.uplift]} ($ a day)"),
            xaxis_type="linear" if numeric else "category",
            yaxis_rangemode="tozero",
        )
        for rule, own in (rows.sort_values("x") if numeric else rows).groupby("rule", sort=False):
            bars = {
                "array": (own["high"] - own["mean"]).to_numpy(),
                "thickness": 1,
                "color": rule_colours(source.rules)[str(rule)],
            }
            trace = rule_line(
                source.rules, str(rule), list(own["x"]), own["mean"].to_numpy(), mode="lines+markers", error_y=bars
            )
            figure.add_trace(trace.update(legendrank=source.rules.index(rule)))
        held = "".join(f" {name} is {value}." for name, value in others.items())
        caption = (
            "Bars are 95% intervals over samples." if rows["low"].notna().any() else "One sample at each value."
        ) + held
        yield Chart(f"uplift_against_{key}", f"Uplift against {key}", caption, figure)
