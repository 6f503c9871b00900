"""How much uplift there is, and who receives it."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from sim.analysis.evidence.points import at, others, shown, swept
from sim.analysis.intervals import CONFIDENCE, FEWEST_DAYS
from sim.analysis.number_text import amount
from sim.analysis.payments import CAUSES
from sim.analysis.statements import UPLIFT_NAMES as NAMES
from sim.analysis.statements import Statements
from sim.analysis.summaries.sweep import name_of, rows_about
from sim.reporting.source import Source
from sim.reporting.style import (
    NAMES_DOWNWARD,
    OTHER_COLOURS,
    Chart,
    blank,
    panels,
    rule_colours,
    rule_line,
    show_peaks,
    text,
)

TOP = 12
MARKED_DAYS = 40
SHOWN_PANELS = 4
DECIMALS = 6
"""Of money that is drawn. Without any uplift, an axis would otherwise spread out the errors of rounding."""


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
    for place, mean in enumerate(rows["mean"]):  # at the bar's end, and above any whisker
        beside = {"xanchor": "left", "xshift": 4, "yshift": 9 * int(rows["low"].notna().any())}
        figure.add_annotation(x=mean, y=place, text=amount(mean), showarrow=False, **beside)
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
        mode, days, uplift = "lines+markers" if few else "lines", list(rows["day"]), rows[source.uplift].round(DECIMALS)
        bars = _error_bars(source, str(rule), rows["below"], rows["above"]) if has_spread else None
        by_day.add_trace(rule_line(source.rules, str(rule), days, uplift.to_numpy(), mode=mode, error_y=bars))
        total.add_trace(rule_line(source.rules, str(rule), days, uplift.cumsum().to_numpy(), mode=mode))
    mean = "Mean over samples. " if daily["samples"].max() > 1 else ""
    spread = f"Bars span the other {source.day_ahead('schedules').lower()} that were found within the gap."
    caption = mean + (spread if has_spread else "Under the cleared schedules.") + show_peaks(by_day)
    is_empty = bool(len(source.days) == 1 and not has_spread) or daily[source.uplift].abs().max() < 0.005
    yield Chart("uplift_by_day", "Uplift by day", caption, by_day, is_empty)
    yield Chart("cumulative_uplift", "Cumulative uplift", f"{mean}The same figures, added up.", total, is_empty)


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
    """Draws uplift against each swept key, with the others held. The report omits what `over_sweep` has as a panel."""
    figures, movement = source.comparison.uplift_in(source.comparison.rules), source.finding.movement
    for key in _varied(source):
        rows = _along(figures, key, source.point)
        figure = blank("", source.axis_title(f"{name_of(rows)} ($ a day)"))
        figure.add_traces(list(_sweep_lines(source, key, rows)))
        is_panel = (
            movement is not None and (movement.figure, movement.key) == ("uplift", key) and len(_varied(source)) > 1
        )
        title = f"Uplift against {key}{at(others(source.point, key))}"
        yield Chart(f"uplift_against_{key}", title, _on_bars(rows), _keyed(figure, source, key), is_panel)


def over_sweep(source: Source) -> Iterator[Chart]:
    """Draws the headline of a sweep, where no chart of `against_sweep` does: a panel for each value of other keys."""
    movement = source.finding.movement
    if movement is None or (movement.figure == "uplift" and len(_varied(source)) == 1):
        return
    figures, key = rows_about(source.comparison, movement.figure, source.comparison.rules), movement.key
    points = {others(point, key): point for point in figures["point"]}
    wanted = list(dict.fromkeys([others(movement.point, key), others(source.point, key), *points]))[:SHOWN_PANELS]
    drawn, name = [held for held in points if held in wanted], name_of(figures)
    figure = panels([source.axis_title("$ a day")] * len(drawn), "", same_scale=True)
    for row, held in enumerate(drawn, 1):
        for line in _sweep_lines(source, key, _along(figures, key, points[held])):
            figure.add_trace(line.update(legendgroup=line.name, showlegend=row == 1), row, 1)
        corner = {"xref": "x domain", "yref": "y domain", "x": 0, "y": 1, "xanchor": "left", "yanchor": "top"}
        figure.add_annotation(text=text(shown(held)), visible=bool(held), showarrow=False, row=row, col=1, **corner)
    rest = f" {len(drawn)} of the {len(points):,} combinations of the other keys are drawn." * (
        len(points) > len(drawn)
    )
    yield Chart("over_the_sweep", f"{name} against {key}", _on_bars(figures) + rest, _keyed(figure, source, key))


def _varied(source: Source) -> dict[str, list[object]]:
    """Returns the values of each swept key that has several."""
    return {key: values for key, values in source.settings["scenarios"]["sweep"].items() if len(values) > 1}


def _is_numeric(source: Source, key: str) -> bool:
    return all(type(value) in (int, float) for value in _varied(source)[key])


def _along(figures: pd.DataFrame, key: str, through: str) -> pd.DataFrame:
    """Returns the rows of the points that differ from that one in this key alone."""
    return figures[[others(point, key) == others(through, key) for point in figures["point"]]]


def _sweep_lines(source: Source, key: str, rows: pd.DataFrame) -> Iterator[go.Scatter]:
    numeric = _is_numeric(source, key)
    rows = rows.assign(x=[(float if numeric else text)(shown(swept(point)[key])) for point in rows["point"]])
    for rule in source.rules:
        own = (rows.sort_values("x") if numeric else rows).loc[rows["rule"] == rule]
        bars = _error_bars(source, rule, own["mean"] - own["low"], own["high"] - own["mean"])
        yield rule_line(
            source.rules,
            rule,
            list(own["x"]),
            own["mean"].round(DECIMALS).to_numpy(),
            mode="lines+markers",
            error_y=bars,
        )


def _keyed(figure: go.Figure, source: Source, key: str) -> go.Figure:
    """Makes the key the horizontal axis of every panel."""
    *_, lowest = figure.select_xaxes()
    lowest.title.text = text(key) + " (factor)" * key.endswith("_scale")
    figure.update_xaxes(type="linear" if _is_numeric(source, key) else "category")
    return figure.update_yaxes(rangemode="tozero")


def _on_bars(rows: pd.DataFrame) -> str:
    return f"Bars are {CONFIDENCE:.0%} intervals." if rows["low"].notna().any() else "There are no intervals."


def _error_bars(source: Source, rule: str, below: pd.Series, above: pd.Series) -> dict[str, object]:
    colour = rule_colours(source.rules)[rule]
    return {"array": above.to_numpy(float), "arrayminus": below.to_numpy(float), "thickness": 1, "color": colour}
