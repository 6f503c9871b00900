"""Compare rules over a study's samples. Days of one sample are not independent, so the sample is the unit."""

import json
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from market.errors import InputError
from sim.store.results import DEFAULT_DATABASE, Results, open_results

CONFIDENCE = 0.95
DOLLARS = ("uplift_paid", "make_whole", "lost_opportunity", "revenue_shortfall", "load_payment", "cost", "true_cost")
METRICS = (*DOLLARS, "mean_price", "clearing_gap", "efficiency_loss")

SAMPLE_MEANS = """
WITH whole AS (
    SELECT c.scenario_id, c.day FROM study st JOIN scenario sc ON sc.study_id = st.id
    JOIN clearing c ON c.scenario_id = sc.id JOIN pricing p ON p.clearing_id = c.id
    WHERE st.name = :study GROUP BY c.scenario_id, c.day
    HAVING COUNT(*) = (SELECT COUNT(*) FROM rule WHERE rule.study_id = st.id)
)
SELECT sc.point, sc.sample, sc.name AS scenario, r.label AS rule, COUNT(*) AS days,
    AVG(p.uplift_paid) AS uplift_paid, AVG(p.make_whole) AS make_whole,
    AVG(p.lost_opportunity) AS lost_opportunity, AVG(p.revenue_shortfall) AS revenue_shortfall,
    AVG(p.load_payment) AS load_payment, AVG(c.cost) AS cost, AVG(c.true_cost) AS true_cost,
    COALESCE(SUM(p.mean_price * c.demand_mwh) / SUM(c.demand_mwh), AVG(p.mean_price)) AS mean_price,
    AVG(c.cost - c.bound) AS clearing_gap, AVG(c.true_cost - base.true_cost) AS efficiency_loss
FROM whole JOIN scenario sc ON sc.id = whole.scenario_id
JOIN clearing c ON c.scenario_id = sc.id AND c.day = whole.day
JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id
LEFT JOIN clearing base ON base.scenario_id = sc.id AND base.world = 'baseline' AND base.day = c.day
GROUP BY sc.id, r.id ORDER BY sc.id, r.id
"""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Dollar figures are per day. `point` names the swept values, and is empty without a sweep."""

    study: str
    samples: pd.DataFrame
    """A row for each point, sample and rule, with a column for each metric."""
    rules: pd.DataFrame
    """By point, rule and metric: `mean`, its interval `low` to `high`, quantiles over samples, and counts."""
    differences: pd.DataFrame
    """The same for `rule` less `other`, paired by sample. `within_gap` marks one below the clearing gap."""
    left_out: tuple[str, ...]
    """Scenarios with fewer days than the others at their point."""
    currency: str = "$"


def compare(results: str | Path | Results = DEFAULT_DATABASE, study: str | None = None) -> Comparison:
    """Uses the days that every rule has. With one sample there is no interval."""
    results = open_results(results)
    study = results.study_name(study)
    means = results.query(SAMPLE_MEANS, study=study).astype(dict.fromkeys(METRICS, float))
    if means.empty:
        raise InputError(f"study '{study}' has no finished day yet: run it", str(results.path))
    complete = means["days"] == means.groupby("point")["days"].transform("max")
    samples, rules, differences = means[complete].reset_index(drop=True), [], []
    metrics = [metric for metric in METRICS if samples[metric].notna().all()]
    for point, rows in samples.groupby("point", sort=False):
        by_rule = {rule: own.set_index("sample") for rule, own in rows.groupby("rule", sort=False)}
        keys = {"point": point, "days": rows["days"].iloc[0]}
        for rule, own in by_rule.items():
            rules += [keys | {"rule": rule, "metric": m} | _summary(own[m]) for m in metrics]
        for (rule, own), (other, theirs) in combinations(by_rule.items(), 2):
            gap = max(own["clearing_gap"].mean(), theirs["clearing_gap"].mean())
            pair = keys | {"rule": rule, "other": other, "clearing_gap": gap}
            differences += [pair | {"metric": m} | _summary(own[m] - theirs[m]) for m in metrics if m != "clearing_gap"]
    statistics = ["metric", "mean", "low", "high", "q05", "median", "q95", "samples", "days"]
    paired = pd.DataFrame(differences, columns=["point", "rule", "other", *statistics, "clearing_gap"])
    paired["within_gap"] = (paired["metric"] != "mean_price") & (paired["mean"].abs() < paired["clearing_gap"])
    by_rules = pd.DataFrame(rules, columns=["point", "rule", *statistics])
    left_out = tuple(means.loc[~complete, "scenario"].unique())
    settings = json.loads(results.view("studies", study=study)["settings"][0])
    return Comparison(study, samples, by_rules, paired, left_out, settings.get("currency", "$"))


def _summary(by_sample: pd.Series) -> dict[str, Any]:
    """The interval is Student's t."""
    values = by_sample.to_numpy(dtype=float)
    count, mean = len(values), values.mean()
    margin = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    quantiles = dict(zip(("q05", "median", "q95"), np.quantile(values, [0.05, 0.5, 0.95]), strict=True))
    return {"mean": mean, "low": mean - margin, "high": mean + margin, "samples": count} | quantiles
