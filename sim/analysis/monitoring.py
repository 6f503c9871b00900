"""What market monitors report: how large uplift is, where it goes, and how scarce and restless the market was."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sim.analysis.comparison import finished_samples
from sim.analysis.daily import figures_of
from sim.analysis.evidence.points import at
from sim.analysis.intervals import summary
from sim.analysis.number_text import MONITORED, listed, with_margin
from sim.analysis.payments import payments
from sim.analysis.summaries.markup import TextTable, as_html
from sim.store.queries.days import MONTHS, VARIANCE
from sim.store.results import DEFAULT_DATABASE, Results, open_results
from sim.store.schema.metrics import BY_DAY, SERIES

GROUPINGS = ("market", "cause", "technology", "owner", "month", "unit")
TOP = 10


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring:
    """What market monitors report of a study.

    Uplift is that of all the study's markets. Under a policy that pays none, it is the loss that stays unpaid.
    """

    study: str
    """The study's name."""
    figures: pd.DataFrame
    """A row for each point of the sweep, rule and metric, with its `mean`, the 95% interval from `low` to `high`, and
    quantiles over samples."""
    uplift: pd.DataFrame
    """A row for each point, rule, grouping `by` and `group`, with its `uplift` per day, the same `per_mwh` of load, and
    its `share` of all."""
    currency: str
    """What the study calls its money."""

    def __repr__(self) -> str:
        return f"<Monitoring of {self.study!r} under {listed(self.figures['rule'].unique())}: figures, uplift>"

    def _repr_html_(self) -> str:
        point = self.figures["point"].iloc[0]
        more = "The frame `figures` has every point of a sweep, and `uplift` splits it by cause and recipient."
        return as_html([f"What monitors report of {self.study}{at(point)}."], figures_table(self, point), [more])

    def table(self, point: str, by: str, measure: str = "uplift") -> pd.DataFrame:
        """Returns uplift with a row for each group, and a column for each rule.

        Args:
            point: The point of the sweep, which is `""` without one.
            by: `market`, `cause`, `technology`, `owner`, `month` or `unit`.
            measure: `uplift` per day, `per_mwh` or `share`.
        """
        rows = self.uplift[(self.uplift["point"] == point) & (self.uplift["by"] == by)]
        rules = self.figures["rule"].unique()
        return rows.pivot(index="group", columns="rule", values=measure).reindex(columns=rules).fillna(0.0)


def figures_table(found: Monitoring, point: str) -> TextTable:
    """Returns a row for each metric, and a column for each rule."""
    figures = found.figures[found.figures["point"] == point]
    rules = list(figures["rule"].unique())
    cells = {(r.metric, r.rule): with_margin(r.metric, r.mean, r.low, r.high) for r in figures.itertuples()}
    titles = {metric: title for metric, title in MONITORED.items() if metric in set(figures["metric"])}
    rows = [
        [title.replace("$", found.currency), *(cells.get((m, r), "") for r in rules)] for m, title in titles.items()
    ]
    return TextTable("", ["", *rules], rows)


def monitor(results: str | Path | Results = DEFAULT_DATABASE, study: str | None = None) -> Monitoring:
    """Reports uplift's size, causes and recipients as market monitors do, with scarcity and price volatility.

    It uses the same days and scenarios as `compare`.

    Args:
        results: The path of a database, or what `open_results` returned.
        study: The name of a stored study. The default is the newest.

    Returns:
        The [monitors' metrics](uplift.md#what-monitors-report), and uplift by group, in the study's currency.
    """
    results = open_results(results)
    study = results.study_name(study)
    samples = finished_samples(results, study)[0][["point", "scenario", "rule"]]
    paid, months = (samples.merge(rows) for rows in (payments(results, study), results.query(MONTHS, study=study)))
    figures = [
        {"point": point, "rule": rule, "metric": metric} | figure.summary()
        for (point, rule), own in figures_of(results, study, samples["scenario"], BY_DAY).items()
        for metric, figure in own.items()
    ]
    figures += _over_samples(
        samples, "top_ten_share", paid.groupby(["scenario", "rule"])[["unit", "uplift"]].apply(_top)
    )
    for prefix, series in SERIES.items():
        variance = results.query(VARIANCE.format(*series), study=study).set_index(["scenario", "rule"])["variance"]
        figures += _over_samples(samples, f"{prefix}price_volatility", variance.clip(lower=0) ** 0.5)
    paid["month"] = paid["day"].str[:7]
    columns = ["point", "rule", "metric", "mean", "low", "high", "q05", "median", "q95", "samples"]
    grouped = pd.concat([_grouped(paid, months, by) for by in GROUPINGS], ignore_index=True)
    return Monitoring(study, pd.DataFrame(figures, columns=columns), grouped, results.currency(study))


def _top(paid: pd.DataFrame) -> float:
    return float(paid.groupby("unit")["uplift"].sum().nlargest(TOP).sum() / paid["uplift"].sum())


def _over_samples(samples: pd.DataFrame, metric: str, values: pd.Series) -> Iterator[dict[str, Any]]:
    """For a figure that is no mean of days. `values` is by scenario and rule, and may lack some."""
    if len(values):
        known = samples.join(values.rename("value"), ["scenario", "rule"], "inner")
        for (point, rule), own in known.groupby(["point", "rule"], sort=False):
            yield {"point": point, "rule": rule, "metric": metric} | summary(own["value"])


def _grouped(paid: pd.DataFrame, months: pd.DataFrame, by: str) -> pd.DataFrame:
    """A month's uplift is set against its own days and load, and is listed even if it is nothing."""
    keys = ["point", "rule"]
    extents = months.groupby([*keys, by] if by == "month" else keys, as_index=False)[["days", "load"]].sum()
    sums = paid.groupby([*keys, by], as_index=False)["uplift"].sum()
    rows = extents.merge(sums, "left" if by == "month" else "inner").fillna({"uplift": 0.0}).astype({"uplift": float})
    return rows[keys].assign(
        by=by,
        group=rows[by],
        uplift=rows["uplift"] / rows["days"],
        per_mwh=rows["uplift"] / rows["load"].where(rows["load"] > 0),
        share=rows["uplift"] / rows.groupby(keys)["uplift"].transform("sum"),
    )
