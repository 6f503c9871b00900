"""A comparison in short: its finding, the one table behind it, and what limits it."""

from typing import NamedTuple

import pandas as pd

from scenarios.wording import NOT_COSTS
from sim.analysis.evidence.compared import Compared
from sim.analysis.evidence.points import shown, swept
from sim.analysis.intervals import CONFIDENCE
from sim.analysis.number_text import counted, extent, of_metric, unit_price, with_margin
from sim.analysis.sign import FEWEST_DIFFERING
from sim.analysis.statements import (
    UNEVEN,
    Statements,
    mean_errors,
    on_coinciding,
    on_fit_over_the_sweep,
    over_the_sweep,
)
from sim.analysis.summaries.markup import TextTable
from sim.analysis.summaries.sweep import Movement, movements, name_of, rows_about
from sim.store.schema.metrics import BESIDE_REAL_TIME, COMPARED


class Finding(NamedTuple):
    subject: str
    """What the headline is about: `welfare`, `sweep`, `fit` or `uplift`."""
    passages: list[list[str]]
    """The weightiest first. A passage's later sentences qualify its first, so it is shown whole or not at all."""
    movement: Movement | None = None
    """What the headline of a sweep describes."""

    @property
    def sentences(self) -> list[str]:
        return [sentence for passage in self.passages for sentence in passage]

    @property
    def paragraphs(self) -> list[str]:
        """The headline, the rest of its passage if there is any, and each other passage."""
        (headline, *rest), *others = self.passages
        return [headline, *(" ".join(passage) for passage in (rest, *others) if passage)]


def finding_of(comparison: Compared, *, every_doubt: bool = False) -> Finding:
    """Returns what is said of a study. `every_doubt` adds the doubts that the headline does not rest on."""
    base = _of_base_point(comparison, every_doubt)
    if comparison.rules["point"].nunique() == 1:
        return base
    moving, ranking = movements(comparison), list(over_the_sweep(comparison))
    if ranking == [UNEVEN] or not moving:
        return Finding("sweep", [ranking, *base.passages]) if ranking else base
    headline, *rest = moving
    told = [
        (own.figure == headline.figure, own.sentences if own.is_stated or every_doubt else own.sentences[:1])
        for own in rest
    ]
    passages = [
        headline.sentences,
        *(sentences for is_same_figure, sentences in told if is_same_figure),
        base.passages[0] if base.subject == "welfare" else [],
        ranking,
        on_coinciding(comparison),
        on_fit_over_the_sweep(comparison),
        *(sentences for is_same_figure, sentences in told if not is_same_figure),
    ]
    return Finding("sweep", list(filter(None, passages)), headline)


def _of_base_point(comparison: Compared, every_doubt: bool) -> Finding:
    statements = Statements(comparison, comparison.base_point)
    welfare, is_lost = statements.on_welfare()
    parts = {
        "welfare": welfare,
        "uplift": statements.on_uplift(every_doubt=every_doubt),
        "fit": statements.on_fit(),
        "bill": statements.on_load_payment(),
        "coinciding": on_coinciding(comparison),
    }
    subject = "welfare" if is_lost else "fit" if parts["fit"] and statements.highest is None else "uplift"
    return Finding(subject, [parts.pop(subject), *filter(None, parts.values())])


def table_of(comparison: Compared, finding: Finding) -> TextTable:
    """Returns each rule's main figures, the weightiest first. With a sweep, it has the headline's at every point."""
    figures = comparison.rules
    days, samples = figures["days"].max(), figures["samples"].max()
    fewest = f"{figures['days'].min():,} to " * bool(figures["days"].min() < days)
    measure = f"{comparison.currency} a day over {fewest}{extent(days, samples)}"
    if figures["point"].nunique() > 1:
        return _by_point(comparison, finding.movement.figure if finding.movement else "uplift", measure)
    uplift = comparison.uplift_at(figures["point"].iloc[0])
    later = ["lost_opportunity", comparison.bill, "mean_price"]
    if comparison.has_real_time:
        later = [uplift.removeprefix("total_"), comparison.bill, "mean_price", "real_time_mean_price"]
    metrics = [uplift, *later]
    if comparison.has_orders:
        metrics = ["welfare_lost", uplift, "rejected", "forgone", comparison.bill, "mean_price"]
    labels = BESIDE_REAL_TIME if comparison.has_real_time else COMPARED
    header = ["rule", *(labels[metric].heading for metric in metrics)]
    rows = {
        str(rule): [_cell(own[own["metric"] == metric], metric == metrics[0]) for metric in metrics]
        for rule, own in figures.groupby("rule", sort=False)
    }
    if len(errors := mean_errors(comparison.fit)):
        header.append("mean error\n$/MWh")
        rows = {rule: [*cells, unit_price(errors[rule])] for rule, cells in rows.items()}
    header = [title.replace("$", comparison.currency) for title in header]
    return TextTable(f"{comparison.study}: {measure}", header, [[rule, *cells] for rule, cells in rows.items()])


def _by_point(comparison: Compared, figure: str, measure: str) -> TextTable:
    figures = rows_about(comparison, figure, comparison.rules)
    rules = list(figures["rule"].unique())
    rows = [
        [", ".join(map(shown, swept(str(point)).values())), *(_cell(own[own["rule"] == rule]) for rule in rules)]
        for point, own in figures.groupby("point", sort=False)
    ]
    keys = ",\n".join(", ".join(swept(figures["point"].iloc[0])).rsplit(", ", 1))
    return TextTable(f"{comparison.study}: {name_of(figures).lower()}, in {measure}", [keys, *rules], rows)


def _cell(rows: pd.DataFrame, with_interval: bool = False) -> str:
    if rows.empty:
        return ""
    metric, mean, low, high = rows[["metric", "mean", "low", "high"]].iloc[0]
    return with_margin(metric, mean, low, high) if with_interval else of_metric(metric, mean)


def limits_of(comparison: Compared, table: TextTable) -> list[str]:
    """Returns what no reader of the table should be without."""
    figures = comparison.rules
    over = "samples" if figures["samples"].max() > 1 else "blocks of days"
    notes = {
        f"± is a {CONFIDENCE:.0%} interval over {over}.": any("±" in cell for row in table.rows for cell in row[1:]),
        f"No difference can hold on fewer than {FEWEST_DIFFERING} days.": figures["days"].min() < FEWEST_DIFFERING,
        "Other schedules within the gap were not tried.": figures["solver_spread"].isna().all(),
        f"Left out as unfinished: {counted(len(comparison.left_out), 'scenario')}.": bool(comparison.left_out),
        NOT_COSTS: comparison.is_replay,
    }
    return [note for note, applies in notes.items() if applies]
