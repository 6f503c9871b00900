"""Prices, dispatch, congestion and the agents' choices."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd

from sim.reporting.source import Source
from sim.reporting.style import OTHER_COLOURS, Chart, blank, rule_line, show_peaks, text
from sim.reporting.uplift_charts import ranked_bars
from sim.store.queries.point import DAY_AHEAD_PRICE, RENTS, SHOWN_DAYS

LONGEST_SERIES_DAYS = 366
"""At hourly periods. Shorter ones get as many points."""
DURATION_POINTS = 1000
PRICE = "Price ($/MWh)"


def prices(source: Source) -> Iterator[Chart]:
    days, (first, *others) = int(LONGEST_SERIES_DAYS * min(1, source.period_hours)), source.rules
    periods = {rule: source.system_periods(rule, days).set_index("time") for rule in source.rules}
    table = pd.DataFrame({rule: rows["mean_price"] for rule, rows in periods.items()})
    extent = f"the first {days} days of " if len(source.days) > days else ""
    mode, shown = "lines" if periods[first]["hour"].max() else "lines+markers", source.days[:days]

    def chart(name: str, title: str, y_title: str, values: pd.DataFrame) -> Chart:
        figure, opening = blank("Time", source.axis_title(y_title)), ""
        if len(shown) > 2 * SHOWN_DAYS:
            peak = bisect_left(shown, f"{values.abs().max(axis=1).idxmax():%Y-%m-%d}")
            start = int(np.clip(peak - SHOWN_DAYS // 2, 0, len(shown) - SHOWN_DAYS))
            figure.update_xaxes(range=[shown[start], f"{shown[start + SHOWN_DAYS - 1]} 23:59"])
            opening = f" It opens on the {SHOWN_DAYS} days around its peak: double-click to see all."
        for rule, own in values.items():
            figure.add_trace(rule_line(source.rules, str(rule), own.index, own.to_numpy(), "hv", mode=mode))
        caption = f"Load-weighted over buses, in {extent}{source.shown}.{opening}{show_peaks(figure)}"
        return Chart(name, source.day_ahead(title), caption, figure)

    yield chart("prices_by_hour", "Prices by hour" if source.period_hours == 1 else "Prices by period", PRICE, table)
    if ((apart := table[others].sub(table[first], axis=0)).abs() >= 0.005).any(axis=None):
        yield chart("price_difference", f"Prices less those under {first}", "Difference ($/MWh)", apart)
    yield duration_curves(source, "price_duration", source.day_ahead("Price duration curves"), *DAY_AHEAD_PRICE)


def duration_curves(source: Source, name: str, title: str, price: str, joins: str) -> Chart:
    figure = blank("Share of the time with a higher price (%)", source.axis_title(PRICE))
    share = np.linspace(0, 100, DURATION_POINTS)
    for rule in source.rules:
        every = source.every_price(price, joins, rule)
        figure.add_trace(rule_line(source.rules, rule, share, np.percentile(every, 100 - share, method="nearest")))
    caption = "Load-weighted over buses, for every day of every sample."
    return Chart(name, title, caption + show_peaks(figure), figure)


def dispatch_stack(source: Source) -> Iterator[Chart]:
    rule = source.rules[0]
    rows = source.output_by_technology(rule)
    made, used = (rows.pivot(index="time", columns="source", values=name) for name in ("made", "used"))
    steadiest = (made.std().fillna(0) / made.mean()).dropna().sort_values(kind="stable").index
    order = [*steadiest, *(name for name in used if name not in steadiest and used[name].any())]
    figure = blank("Time", "Output (MW)", 440)
    for number, (name, colour) in enumerate(zip(order, cycle(OTHER_COLOURS))):
        hatched = {"shape": "/" if number >= len(OTHER_COLOURS) else "", "bgcolor": "white", "fgcolor": colour}
        area = {
            "name": text(name),
            "legendgroup": str(number),
            "mode": "lines",
            "line": {"width": 0, "shape": "hv"},
            "fillcolor": colour,
        }
        for group, table in (("made", made), ("used", used)):
            if table[name].any():
                first = group == "made" or name not in steadiest
                trace = area | ({"fillpattern": hatched} if hatched["shape"] else {})
                figure.add_scatter(x=table.index, y=table[name].to_numpy(), stackgroup=group, showlegend=first, **trace)
    load = source.system_periods(rule, SHOWN_DAYS)
    if load["demand"].any():
        line = {"color": "#000", "width": 1, "shape": "hv"}
        figure.add_scatter(x=load["time"], y=load["demand"].to_numpy(), name="fixed load", mode="lines", line=line)
    caption = f"Up to {SHOWN_DAYS} days of {source.shown}, as cleared for {rule}. Charging and bids are below zero."
    yield Chart("dispatch_stack", source.day_ahead("Dispatch"), caption, figure)


def self_schedule(source: Source) -> Iterator[Chart]:
    worst = source.largest_lost_opportunity()
    if worst["lost_opportunity"] < 0.005:
        return
    rows = source.results.view(
        "hourly_dispatch", study=source.study, scenario=source.scenario, day=worst["day"], unit=worst["unit"]
    )
    rows["hour"] += source.period_hours / 2  # so that each is drawn over the time that it spans
    figure = blank("Hour of the day", "Output (MW)")
    cleared = rows[rows["rule"] == worst["rule"]]
    figure.add_bar(
        x=cleared["hour"].to_numpy(),
        y=cleared["output"].to_numpy(),
        width=0.95 * source.period_hours,
        name="cleared",
        marker_color="#cfcfcf",
    )
    for rule in source.rules:
        own = rows[rows["rule"] == rule].sort_values("hour")
        trace = rule_line(
            source.rules,
            rule,
            own["hour"].to_numpy(),
            own["self_scheduled_output"].to_numpy(),
            "hvh",
            mode="lines+markers",
        )
        figure.add_trace(trace.update(name=f"own choice at {text(rule)} prices"))
    caption = (
        f"{worst['unit']} on {worst['day']}, the largest lost opportunity in {source.shown}: "
        f"{source.money(worst['lost_opportunity'])} under {worst['rule']}, whose clearing is shown."
    ) + " None of it was cleared." * (not cleared["output"].round(6).any())
    yield Chart("self_schedule", source.day_ahead("Cleared schedule and self-schedule"), caption, figure)


def congestion(source: Source) -> Iterator[Chart]:
    rows = source.query(RENTS)
    if rows.empty or rows["rent"].max() < 0.005:
        return
    rents = rows.pivot(index="line", columns="rule", values="rent") * source.period_hours / source.days_run
    caption = f"What each limit earns of the {source.day_ahead('congestion rent').lower()}."
    yield Chart(
        "congested_lines", "Congested lines", caption, ranked_bars(source, rents, "Line price times flow ($ a day)")
    )


def choices(source: Source) -> Iterator[Chart]:
    rows = source.strategic_actions()
    colours = dict(zip(sorted(rows["action"].unique()), cycle(OTHER_COLOURS)))
    for rule, own in rows.groupby("rule", sort=False):
        table = own.pivot(index="day", columns="action", values="units").fillna(0)
        figure = blank(
            "Day",
            "Share of the strategic units (%)",
            320,
            barmode="stack",
            barnorm="percent",
            bargap=0.05,
            xaxis_type="date",
        )
        for action in table:
            figure.add_bar(
                x=list(table.index), y=table[action].to_numpy(), name=text(action), marker_color=colours[action]
            )
        caption = "The action that each unit's agent took, over all samples."
        yield Chart(f"choices_{rule}", f"Agents' choices under {rule}", caption, figure)
