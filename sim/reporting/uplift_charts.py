"""How much uplift there is, and who receives it."""

from collections.abc import Iterator
from urllib.parse import unquote

import pandas as pd
import plotly.graph_objects as go

from sim.analysis.evidence.differences import swept
from sim.analysis.intervals import CONFIDENCE, FEWEST_DAYS
from sim.analysis.number_text import amount
from sim.analysis.payments import CAUSES
from sim.analysis.statements import UPLIFT_NAMES as NAMES
from sim.analysis.statements import Statements
from sim.reporting.source import Source
from sim.reporting.style import NAMES_DOWNWARD, OTHER_COLOURS, Chart, blank, rule_colours, rule_line, show_peaks, text

TOP = 12
MARKED_DAYS = 40


def by_rule(source: Source) -> Iterator[Chart]:
    rows = source.comparison.uplift_in(source.comparison.rules)
    rows, name = rows[rows["point"] == source.point].set_index("rule").loc[source.rules], NAMES[source.uplift]
    if rows["mean"].abs().max() < 0.005:
        return
    figure = blank(source.axis_title(f"{name} ($ a day)"), "", 90 + 36 * len(rows), yaxis=NAMES_DOWNWARD)
    margins = (rows["high"] - rows["mean"]).to_numpy(float)
    figure.add_bar(
        y=list(map(text, rows.index)),
        x=rows["mean"].to_numpy(),
        orientation="h",
        marker_color=list(rule_colours(source.rules).values()),
        error_x={"array": margins, "thickness": 1, "color": "#222"},
        name="",
    )
    for place, (mean, end) in enumerate(zip(rows["mean"], rows["high"].fillna(rows["mean"]), strict=True)):
        figure.add_annotation(x=max(end, 0), y=place, text=amount(mean), xanchor="left", xshift=4, showarrow=False)
    whiskers = f" Whiskers are {CONFIDENCE:.0%} intervals of each mean." * bool(rows["low"].notna().any())
    yield Chart(
        "uplift_by_rule", "Uplift by rule", f"The mean of all days.{whiskers}", figure.update_layout(showlegend=False)
    )


def difference_by_day(source: Source) -> Iterator[Chart]:
    """Rules meet the same days, so a difference can hold even where their own intervals overlap."""
    lowest = Statements(source.comparison, source.point).lowest
    table = source.daily.pivot(index="day", columns="rule", values=source.uplift)
    apart = table[[rule for rule in source.rules if rule != lowest]].sub(table[lowest], axis=0).dropna()
    if len(apart) < 2 or not (apart.abs() >= 0.005).any(axis=None):
        return
    figure = blank("Day", source.axis_title("Difference ($)"), xaxis=source.day_axis, yaxis_rangemode="tozero")
    for rule, own in apart.items():
        mode = "lines+markers" if len(own) <= MARKED_DAYS else "markers"
        figure.add_trace(rule_line(source.rules, str(rule), list(own.index), own.to_numpy(), mode=mode))
    caption = f"Above zero, that rule has more uplift on the day than {lowest} has.{show_peaks(figure)}"
    yield Chart("uplift_difference", f"Uplift less that under {lowest}, by day", caption, figure)


def over_time(source: Source) -> Iterator[Chart]:
    name, daily, few = NAMES[source.uplift], source.daily, len(source.days) <= MARKED_DAYS
    by_day, total = (
        blank("Day", source.axis_title(f"{title} ($)"), xaxis=source.day_axis, yaxis_rangemode="tozero")
        for title in (name, f"{name} so far")
    )
    has_spread = few and daily["above"].notna().all()
    for rule, rows in daily.groupby("rule", sort=False):
        mode, days, uplift = "lines+markers" if few else "lines", list(rows["day"]), rows[source.uplift]
        bars = _error_bars(source, str(rule), rows["below"], rows["above"]) if has_spread else None
        by_day.add_trace(rule_line(source.rules, str(rule), days, uplift.to_numpy(), mode=mode, error_y=bars))
        total.add_trace(rule_line(source.rules, str(rule), days, uplift.cumsum().to_numpy(), mode=mode))
    mean = "Mean over samples. " if daily["samples"].max() > 1 else ""
    spread = f"Bars span the other {source.day_ahead('schedules').lower()} that were found within the gap."
    caption = mean + (spread if has_spread else "Under the cleared schedules.") + show_peaks(by_day)
    yield Chart("uplift_by_day", "Uplift by day", caption, by_day)
    yield Chart("cumulative_uplift", "Cumulative uplift", f"{mean}The same figures, added up.", total)


def by_month(source: Source) -> Iterator[Chart]:
    table = source.uplift_by("month", "per_mwh")
    if len(table) < 2 or len(source.days) < FEWEST_DAYS or not table.any(axis=None):
        return
    figure = blank("Month", source.axis_title("Uplift ($/MWh of load)"), barmode="group", xaxis_type="category")
    for rule, colour in rule_colours(source.rules).items():
        figure.add_bar(x=list(table.index), y=table[rule].to_numpy(), name=text(rule), marker_color=colour)
    yield Chart("uplift_by_month", "Uplift by month", "Over the days of each month that the study has.", figure)


def by_cause(source: Source) -> Iterator[Chart]:
    table = source.uplift_by("cause")
    if set(table.index) - {"unknown"}:
        figure = stacked_bars(
            source, table.T[[cause for cause in CAUSES if cause in table.index]].rename(columns=CAUSES)
        )
        caption = (
            "A unit's revenue pays for its energy first, then for no-load, and last for starts. This is what is left."
        )
        yield Chart("uplift_by_cause", "Uplift by cause", caption, figure)


def recipients(source: Source) -> Iterator[Chart]:
    if source.by_unit["uplift"].max() < 0.005:
        return
    for key in ("technology", "owner", "unit"):
        table = source.uplift_by(key)
        if set(table.index) - {""}:
            figure = ranked_bars(source, table.rename(index={"": "(none)"}), f"{NAMES[source.uplift]} ($ a day)")
            caption = f"The largest recipients, at most {TOP}."
            yield Chart(f"uplift_by_{key}", f"Who receives uplift, by {key}", caption, figure)


def stacked_bars(source: Source, parts: pd.DataFrame) -> go.Figure:
    """A bar for each rule, made of the columns of `parts`."""
    height = 160 + 32 * len(source.rules)
    figure = blank(source.axis_title("Uplift ($ a day)"), "", height, barmode="stack", yaxis=NAMES_DOWNWARD)
    for (name, dollars), colour in zip(parts.loc[source.rules].items(), OTHER_COLOURS, strict=False):
        figure.add_bar(
            y=list(map(text, source.rules)), x=dollars.to_numpy(), orientation="h", name=name, marker_color=colour
        )
    return figure


def ranked_bars(source: Source, table: pd.DataFrame, x_title: str) -> go.Figure:
    """`table` has a column for each rule."""
    largest = table.max(axis=1).nlargest(TOP)
    table = table.loc[largest[largest > 1e-6].index].reindex(columns=source.rules).fillna(0.0)
    height = 160 + len(table) * (8 + 7 * len(source.rules))
    figure = blank(
        source.axis_title(x_title),
        "",
        height,
        barmode="group",
        yaxis=NAMES_DOWNWARD,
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
    figures = source.comparison.uplift_in(source.comparison.rules)
    first = swept(source.point)
    for key, values in source.settings["scenarios"]["sweep"].items():
        if len(values) < 2:
            continue
        others = {name: value for name, value in first.items() if name != key}
        rows = figures[[others.items() <= swept(point).items() for point in figures["point"]]]
        numeric = all(type(value) in (int, float) for value in values)
        rows = rows.assign(
            x=[float(swept(point)[key]) if numeric else text(unquote(swept(point)[key])) for point in rows["point"]]
        )
        name = NAMES[source.uplift] if rows["metric"].nunique() == 1 else "Uplift, paid or not"
        unit = " (factor)" if key.endswith("_scale") else ""
        figure = blank(
            text(key) + unit,
            source.axis_title(f"{name} ($ a day)"),
            xaxis_type="linear" if numeric else "category",
            yaxis_rangemode="tozero",
        )
        for rule, own in (rows.sort_values("x") if numeric else rows).groupby("rule", sort=False):
            bars = _error_bars(source, str(rule), own["mean"] - own["low"], own["high"] - own["mean"])
            trace = rule_line(
                source.rules, str(rule), list(own["x"]), own["mean"].to_numpy(), mode="lines+markers", error_y=bars
            )
            figure.add_trace(trace.update(legendrank=source.rules.index(rule)))
        held = "".join(f" {name} is {value}." for name, value in others.items())
        bars_are = f"Bars are {CONFIDENCE:.0%} intervals." if rows["low"].notna().any() else "There are no intervals."
        caption = bars_are + held
        yield Chart(f"uplift_against_{key}", f"Uplift against {key}", caption, figure)


def _error_bars(source: Source, rule: str, below: pd.Series, above: pd.Series) -> dict[str, object]:
    colour = rule_colours(source.rules)[rule]
    return {"array": above.to_numpy(float), "arrayminus": below.to_numpy(float), "thickness": 1, "color": colour}
