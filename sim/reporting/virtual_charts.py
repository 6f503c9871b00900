"""The gap between the two markets' prices, and the virtual trades that it draws."""

from collections.abc import Iterator

from sim.analysis.number_text import amount
from sim.reporting.source import Source
from sim.reporting.style import Chart, panels, rule_line, zoom_past_spikes

PANELS = {
    "price_gap": "Day-ahead less real-<br>time price ($/MWh)",
    "virtual_sold_mwh": "Virtual sales<br>(MWh)",
    "virtual_bought_mwh": "Virtual purchases<br>(MWh)",
}


def gap_and_volume(source: Source) -> Iterator[Chart]:
    if "virtual_sold_mwh" not in source.means:
        return
    figure = panels([source.axis_title(title) for title in PANELS.values()], "Day").update_xaxes(source.day_axis)
    caption = "The gap is weighted by day-ahead load, and days are averaged over samples. Means of all days:"
    for rule in source.rules:
        days, means = source.daily[source.daily["rule"] == rule], source.means.loc[rule]
        trace = {"mode": "lines" if len(days) > 1 else "markers", "legendgroup": rule}
        for row, name in enumerate(PANELS, 1):
            line = rule_line(source.rules, rule, days["day"], days[name], showlegend=row == 1, **trace)
            figure.add_trace(line, row=row, col=1)
        gap, sold, bought = (amount(means[name]) for name in PANELS)
        caption += f" under {rule}, a gap of {gap} with {sold} MWh sold and {bought} bought;"
    for row in (2, 3):
        figure.update_yaxes(rangemode="tozero", row=row)
    caption = f"{caption[:-1]}.{zoom_past_spikes(figure, 1)}"
    yield Chart("virtual_trading", "The gap between the markets, and virtual trades", caption, figure)
