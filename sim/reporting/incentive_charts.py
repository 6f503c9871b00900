"""What the rules tempt players to do, who could raise prices, and how near learners are to equilibrium."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from scenarios.wording import NOT_COSTS
from sim.analysis.gains import latest_incentives
from sim.analysis.number_text import amount, extent, margin
from sim.reporting.source import Source
from sim.reporting.style import NAMES_DOWNWARD, OTHER_COLOURS, Chart, blank, rule_colours, rule_line, text
from sim.reporting.uplift_charts import TOP

SHOWN_OWNERS = 8


def gains(source: Source) -> Iterator[Chart]:
    found = latest_incentives(source.results, source.study)
    if found is None or not (found.players["point"] == source.point).any():
        return
    players, totals = (frame[frame["point"] == source.point] for frame in (found.players, found.rules))
    largest = players.groupby("player", sort=False)["gain"].max().nlargest(TOP)
    names = list(largest[largest > 0].index if largest.any() else largest.index)
    figure = blank(
        source.axis_title("Best gain in true profit ($ a day)"),
        "",
        130 + len(names) * (10 + 12 * len(totals)),
        barmode="group",
        xaxis_rangemode="nonnegative",
        yaxis=NAMES_DOWNWARD,
    )
    for rule, own in players.groupby("rule", sort=False):
        figure.add_trace(
            _bars(own.set_index("player").reindex(names), str(rule), rule_colours(source.rules)[str(rule)])
        )
    sums = "; ".join(
        f"{source.money(row.total)} under {row.rule}"
        + (f" ({amount(row.beyond_noise)} beyond noise)" if row.beyond_noise < row.total else "")
        for row in totals.itertuples()
    )
    caption = (
        f"What one {found.by} gains by its best action, while all other offers stay as they were. The {TOP} "
        "largest at most. Whiskers are the noise of clearing, and a pale bar lies within it. "
        f"Over {extent(players['days'].max(), totals['samples'].max())}, all best gains add up to {sums}."
    )
    caption += f" {NOT_COSTS}" * source.comparison.is_replay
    yield Chart("incentives", f"What each rule tempts {found.by}s to do", caption, figure)


def _bars(rows: pd.DataFrame, rule: str, colour: str) -> go.Bar:
    """The legend takes its colour from the first bar, so paleness is a matter of opacity."""
    return go.Bar(
        y=list(map(text, rows.index)),
        x=rows["gain"].to_numpy(),
        orientation="h",
        name=text(rule),
        marker={"color": colour, "opacity": [1.0 if row.gain > row.noise else 0.35 for row in rows.itertuples()]},
        error_x={
            "array": rows["noise"].where(rows["gain"] > 0).to_numpy(),
            "thickness": 1,
            "width": 0,
            "color": "#444",
        },
        hovertext=[
            f"{text(row.action)}: load pays {amount(row.load_payment)} more, the system {amount(row.true_cost)}"
            for row in rows.itertuples()
        ],
    )


def regret(source: Source) -> Iterator[Chart]:
    left = source.comparison.regrets[source.comparison.regrets["point"] == source.point]
    if left.empty:
        return
    daily = source.missed_gains().groupby(["rule", "day", "sample"])["regret"].sum().groupby(["rule", "day"]).mean()
    figure = blank("Day", source.axis_title("Gain missed ($)"), xaxis=source.day_axis, yaxis_rangemode="tozero")
    for rule in left["rule"]:
        figure.add_trace(
            rule_line(source.rules, rule, list(daily[rule].index), daily[rule].to_numpy(), mode="lines+markers")
        )
    remaining = ", ".join(
        f"{source.money(row.mean)} {margin('regret', row.low, row.high)}".strip() + f" under {row.rule}"
        for row in left.itertuples()
    )
    caption = (
        "What the learners would have gained by that day's best action, each deviating alone. Keeping to one action "
        f"through the later half of the days would have gained them, a day, {remaining}."
    )
    yield Chart("regret", "Learners' regret", caption, figure)


def residual_supply(source: Source) -> Iterator[Chart]:
    rows = source.least_residual_supply(source.rules[0])
    if rows.empty:
        return
    figure = blank("Hour of the day", "Residual supply index", 340)
    lowest = rows.groupby("owner")["rsi"].min().nsmallest(SHOWN_OWNERS)
    for owner, colour in zip(lowest.index, OTHER_COLOURS, strict=False):
        own = rows[rows["owner"] == owner].sort_values("hour")
        mode = "lines" if len(own) > 1 else "markers"
        figure.add_scatter(
            x=own["hour"].to_numpy(), y=own["rsi"].to_numpy(), name=text(owner), line_color=colour, mode=mode
        )
    figure.add_hline(y=1, line={"color": "#222", "width": 1, "dash": "dot"})
    caption = (
        "All other owners' available supply over load and upward reserve, at its lowest over all days. Below 1 the "
        f"system cannot do without that owner. The {SHOWN_OWNERS} lowest at most."
    )
    yield Chart("residual_supply", "Which owners are pivotal", caption, figure)
