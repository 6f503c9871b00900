"""What a market pays in uplift, against what it loses by rejecting orders instead."""

from collections.abc import Iterator

from sim.analysis.number_text import amount
from sim.analysis.statements import UPLIFT_NAMES
from sim.reporting.source import Source
from sim.reporting.style import NAMES_DOWNWARD, OTHER_COLOURS, Chart, blank, text
from sim.reporting.uplift_charts import TOP, ranked_bars


def trade_off(source: Source) -> Iterator[Chart]:
    if not source.comparison.has_orders:
        return
    names = {
        "welfare_lost": "Welfare lost",
        source.uplift: UPLIFT_NAMES[source.uplift],
        "forgone": "Forgone by rejected orders",
    }
    height = 130 + 56 * len(source.rules)
    figure = blank(source.axis_title("$ a day"), "", height, barmode="group", yaxis=NAMES_DOWNWARD)
    for (metric, name), colour in zip(names.items(), OTHER_COLOURS[::3], strict=False):
        values = source.means[metric].to_numpy()
        labels = {"text": list(map(amount, values)), "textposition": "outside", "cliponaxis": False, "textangle": 0}
        figure.add_bar(
            y=list(map(text, source.rules)), x=values, orientation="h", name=name, marker_color=colour, **labels
        )
    caption = (
        "Lost welfare is gone, while uplift only changes hands. What is forgone is valued at each rule's own prices."
    )
    yield Chart("welfare_and_uplift", "Welfare lost, uplift and rejections", caption, figure)


def rejected(source: Source) -> Iterator[Chart]:
    if not source.comparison.has_orders or (rows := source.rejected_orders()).empty:
        return
    table = rows.pivot(index="unit", columns="rule", values="forgone") / source.days_run
    caption = f"Those that forgo most, at most {TOP}. The command 'why' explains each."
    figure = ranked_bars(source, table, "Profit forgone ($ a day)")
    yield Chart("rejected_orders", "Orders rejected though they would profit", caption, figure)
