"""Why a unit was paid: its day in three panels."""

from collections.abc import Iterator

import numpy as np
import plotly.graph_objects as go

from market.base.periods import HOUR
from sim.analysis.payments import payments
from sim.analysis.unit_day import UnitDay, why
from sim.reporting.source import Source
from sim.reporting.style import OTHER_COLOURS, Chart, panels, show_peaks, text

CLEARED, REAL_TIME, OWN_CHOICE = "#cfcfcf", OTHER_COLOURS[0], OTHER_COLOURS[2]
REVENUE, COST = OTHER_COLOURS[1], OTHER_COLOURS[6]


def largest_payment(source: Source) -> Iterator[Chart]:
    paid = payments(source.results, source.study, scenario=source.scenario)
    if len(paid):
        unit, day, _ = paid.groupby(["unit", "day", "rule"])["uplift"].sum().idxmax()
        chart = unit_chart(why(source.results, unit, day, scenario=source.scenario, study=source.study))
        caption = f"The largest case in {source.shown}. {chart.caption} The command 'why' shows any other."
        yield Chart(chart.name, "Why a unit was paid", caption, chart.figure)


def unit_chart(found: UnitDay) -> Chart:
    periods, intervals, length, currency = found.periods, found.intervals, found.period_hours, text(found.currency)
    figure = panels(
        ["Output<br>(MW)", f"Price<br>({currency}/MWh)", f"Day-ahead money<br>({currency})"], "Hour of the day"
    )
    starts, day_hours = periods["hour"].to_numpy(), len(periods) * length
    figure.update_xaxes(range=[0, day_hours]).update_layout(barmode="overlay")

    def bars(row: int, column: str, name: str, colour: str, part: slice) -> None:
        place = {"offset": part.start * length, "width": (part.stop - part.start) * length}
        figure.add_bar(x=starts, y=periods[column].to_numpy(), name=name, marker_color=colour, row=row, col=1, **place)

    def steps(row: int, hours: object, values: object, name: str, **line: object) -> None:
        x, y = np.append(np.asarray(hours), day_hours), np.pad(np.asarray(values), (0, 1), "edge")
        figure.add_trace(go.Scatter(x=x, y=y, name=name, mode="lines", line={"shape": "hv", **line}), row, 1)

    bars(1, "output", "cleared", CLEARED, slice(0.02, 0.98))
    steps(1, starts, periods["self_scheduled_output"], "own choice", color=OWN_CHOICE, dash="dash")
    steps(2, starts, periods["price"], f"{text(found.rule)} price", color="#595959")
    if len(intervals):
        steps(1, intervals["minute"] / HOUR, intervals["output"], "as run", color=REAL_TIME, width=1)
        steps(
            2, intervals["minute"] / HOUR, intervals["price"], "real-time price", color=REAL_TIME, width=1, dash="dot"
        )
    bars(3, "revenue", "revenue", REVENUE, slice(0.1, 0.5))
    bars(3, "cost", "offered cost", COST, slice(0.5, 0.9))
    caption = " ".join(found.sentences()) + show_peaks(figure, row=2)
    return Chart("why_paid", f"{found.unit} on {found.day} under {found.rule}", caption, figure)
