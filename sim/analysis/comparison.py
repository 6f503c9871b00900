"""Compare rules over a study's days and samples, and say which differences hold."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from market.errors import InputError
from sim.analysis.daily import Figure, Side, figures_of
from sim.analysis.evidence.compared import Compared
from sim.analysis.evidence.deciding import DecidingPeriods
from sim.analysis.evidence.differences import STATISTICS, Differences
from sim.analysis.evidence.points import base_point
from sim.analysis.evidence.spread import Spreads
from sim.analysis.fit import fit_of
from sim.analysis.regret import remaining_regret
from sim.analysis.summaries.brief import finding_of, limits_of, table_of
from sim.analysis.summaries.markup import as_html
from sim.store.queries.days import FORECASTS, HAS_ORDERS, SAMPLE_MEANS
from sim.store.results import DEFAULT_DATABASE, Results, open_results
from sim.store.schema.metrics import COMPARED, DAY_AHEAD, ORDERS, REAL_TIME

METRICS = tuple(DAY_AHEAD)
DOLLARS = METRICS[: METRICS.index("mean_price")]


class Comparison(Compared):
    """Each rule's figures in a study, and the differences between them.

    Money is per day, in the study's currency, and prices are per MWh. In every frame, `point` names the swept values,
    and is empty without a sweep. [Which findings hold](findings.md#the-comparisons-frames) defines the columns.
    """

    def __repr__(self) -> str:
        return f"<Comparison of {self.study!r}: {finding_of(self).sentences[0]}>"

    def _repr_html_(self) -> str:
        finding = finding_of(self)
        table = table_of(self, finding)
        return as_html(finding.sentences, table, limits_of(self, table))


def compare(results: str | Path | Results = DEFAULT_DATABASE, study: str | None = None) -> Comparison:
    """Compares a study's pricing rules, and tests which of their differences hold.

    It uses the days that every rule has finished.

    Args:
        results: The path of a database, or what `open_results` returned.
        study: The name of a stored study. The default is the newest.

    Returns:
        Each rule's means, and the differences between rules. Money is per day, in the study's currency.
    """
    results = open_results(results)
    study = results.study_name(study)
    samples, left_out = finished_samples(results, study)
    scenarios = samples["scenario"]
    metrics = {name: m for name, m in COMPARED.items() if name in samples and samples[name].notna().all()}
    figures, spreads = figures_of(results, study, scenarios, metrics), Spreads(results, study, scenarios)
    differences = Differences(figures, spreads, DecidingPeriods(results, study, samples))
    return Comparison(
        study=study,
        samples=samples,
        rules=pd.DataFrame(_rule_rows(figures, spreads), columns=["point", "rule", *STATISTICS, "solver_spread"]),
        differences=differences.between_rules(),
        left_out=left_out,
        currency=results.currency(study),
        forecasts=_forecasts(results, study, scenarios),
        regrets=remaining_regret(results, study, samples),
        effects=differences.between_points(),
        policies=dict(results.view("scenario_parameters", study=study)[["point", "uplift"]].to_numpy()),
        fit=fit_of(results, study, samples),
        is_replay=results.is_replay(study),
        base_point=base_point(results, study, samples["point"].unique()),
    )


def finished_samples(results: Results, study: str) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The means of each scenario and rule, and the scenarios left out for having fewer days than others."""
    means = results.query(SAMPLE_MEANS, study=study).astype(dict.fromkeys(COMPARED, float))
    if means.empty:
        raise InputError(f"study '{study}' has no finished day yet: run it", str(results.path))
    if means["cost_as_run"].isna().all():
        means = means.drop(columns=[*REAL_TIME, "total_buyers_pay"])
    if results.query(HAS_ORDERS, study=study).empty:
        means = means.drop(columns=list(ORDERS), errors="ignore")
    is_finished = means["days"] == means.groupby("point")["days"].transform("max")
    return means[is_finished].reset_index(drop=True), tuple(means.loc[~is_finished, "scenario"].unique())


def _rule_rows(figures: Mapping[Side, Mapping[str, Figure]], spreads: Spreads) -> Iterator[dict[str, Any]]:
    for side, by_metric in figures.items():
        widths = spreads.of(side)
        for metric, figure in by_metric.items():
            yield side._asdict() | {"metric": metric, "solver_spread": widths[metric]} | figure.summary()


def _forecasts(results: Results, study: str, scenarios: pd.Series) -> pd.DataFrame:
    """Every rule meets the same weather, so the first stands for all."""
    rows = results.query(FORECASTS, study=study)
    rows = rows[rows["scenario"].isin(scenarios)].drop(columns="scenario")
    return rows.groupby("point", sort=False, as_index=False).mean()
