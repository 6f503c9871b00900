"""Compare rules over a study's samples. Days of one sample are not independent, so the sample is the unit."""

import json
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import pandas as pd

from market.errors import InputError
from sim.analysis.intervals import summary
from sim.analysis.number_text import PRICES
from sim.analysis.regret import remaining_regret
from sim.store.results import DEFAULT_DATABASE, Results, open_results

DOLLARS = ("uplift_paid", "make_whole", "lost_opportunity", "revenue_shortfall", "load_payment", "cost", "true_cost")
METRICS = (*DOLLARS, "mean_price", "clearing_gap", "efficiency_loss")
"""Of the day-ahead market. `REAL_TIME_MEANS` names those that a real-time market adds."""
NOT_DOLLARS = (*PRICES, "unserved_mwh_as_run")

WHOLE_DAYS = """
WITH whole AS (
    SELECT c.scenario_id, c.day FROM study st JOIN scenario sc ON sc.study_id = st.id
    JOIN clearing c ON c.scenario_id = sc.id JOIN pricing p ON p.clearing_id = c.id
    WHERE st.name = :study GROUP BY c.scenario_id, c.day
    HAVING COUNT(*) = (SELECT COUNT(*) FROM rule WHERE rule.study_id = st.id)
)"""
PRICINGS = """FROM whole JOIN scenario sc ON sc.id = whole.scenario_id
JOIN clearing c ON c.scenario_id = sc.id AND c.day = whole.day
JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"""
BASELINE = "LEFT JOIN clearing base ON base.scenario_id = sc.id AND base.world = 'baseline' AND base.day = c.day"
SAMPLE_MEANS = f"""{WHOLE_DAYS}
SELECT sc.point, sc.sample, sc.name AS scenario, r.label AS rule, COUNT(*) AS days,
    AVG(p.uplift_paid) AS uplift_paid, AVG(p.make_whole) AS make_whole,
    AVG(p.lost_opportunity) AS lost_opportunity, AVG(p.revenue_shortfall) AS revenue_shortfall,
    AVG(p.load_payment) AS load_payment, AVG(c.cost) AS cost, AVG(c.true_cost) AS true_cost,
    COALESCE(SUM(p.mean_price * c.demand_mwh) / SUM(c.demand_mwh), AVG(p.mean_price)) AS mean_price,
    AVG(c.cost - c.bound) AS clearing_gap, AVG(c.true_cost - base.true_cost) AS efficiency_loss
{PRICINGS} {BASELINE}
GROUP BY sc.id, r.id ORDER BY sc.id, r.id
"""
REAL_TIME_MEANS = f"""{WHOLE_DAYS}
SELECT sc.name AS scenario, r.label AS rule,
    AVG(m.uplift_paid) AS real_time_uplift_paid, AVG(m.make_whole) AS real_time_make_whole,
    AVG(m.margin_assurance) AS margin_assurance, AVG(m.load_payment) AS real_time_load_payment,
    AVG(p.uplift_paid + m.uplift_paid) AS total_uplift_paid,
    AVG(p.make_whole + m.make_whole + m.margin_assurance) AS total_make_whole,
    AVG(p.load_payment + m.load_payment) AS total_load_payment,
    COALESCE(SUM(m.mean_price * d.demand_mwh) / SUM(d.demand_mwh), AVG(m.mean_price)) AS real_time_mean_price,
    AVG(d.cost) AS cost_as_run, AVG(d.true_cost) AS true_cost_as_run, AVG(d.unserved_mwh) AS unserved_mwh_as_run,
    AVG(d.true_cost - base_run.true_cost) AS efficiency_loss_as_run
{PRICINGS} JOIN real_time_day d ON d.clearing_id = c.id JOIN real_time_pricing m ON m.pricing_id = p.id
{BASELINE} LEFT JOIN real_time_day base_run ON base_run.clearing_id = base.id
GROUP BY sc.id, r.id
"""
FORECASTS = f"""{WHOLE_DAYS}
SELECT sc.point, sc.name AS scenario,
    AVG(i.forecast_demand) AS forecast_demand, AVG(i.demand) AS demand,
    AVG(ABS(i.demand - i.forecast_demand)) AS demand_miss,
    AVG(i.forecast_renewables) AS forecast_renewables, AVG(i.renewables) AS renewables,
    AVG(ABS(i.renewables - i.forecast_renewables)) AS renewables_miss
{PRICINGS} CROSS JOIN real_time_interval i ON i.clearing_id = c.id
WHERE r.id = (SELECT MIN(id) FROM rule WHERE rule.study_id = sc.study_id) GROUP BY sc.id ORDER BY sc.id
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
    """The same for `rule` less `other`, paired by sample. `within_gap` marks dollars below the clearing gap."""
    left_out: tuple[str, ...]
    """Scenarios with fewer days than the others at their point."""
    currency: str = "$"
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By point, mean MW of load and of available renewables: forecast, actual and absolute miss."""
    regrets: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By point and rule, the regret that counterfactual learners have left: `mean`, `low`, `high` and counts."""

    @property
    def has_real_time(self) -> bool:
        return "cost_as_run" in self.samples


def compare(results: str | Path | Results = DEFAULT_DATABASE, study: str | None = None) -> Comparison:
    """Uses the days that every rule has. With one sample there is no interval."""
    results = open_results(results)
    study = results.study_name(study)
    means, known = _sample_means(results, study)
    if means.empty:
        raise InputError(f"study '{study}' has no finished day yet: run it", str(results.path))
    complete = means["days"] == means.groupby("point")["days"].transform("max")
    samples, rules, differences = means[complete].reset_index(drop=True), [], []
    metrics = [metric for metric in known if samples[metric].notna().all()]
    for point, rows in samples.groupby("point", sort=False):
        by_rule = {rule: own.set_index("sample") for rule, own in rows.groupby("rule", sort=False)}
        keys = {"point": point, "days": rows["days"].iloc[0]}
        for rule, own in by_rule.items():
            rules += [keys | {"rule": rule, "metric": m} | summary(own[m]) for m in metrics]
        for (rule, own), (other, theirs) in combinations(by_rule.items(), 2):
            gap = max(own["clearing_gap"].mean(), theirs["clearing_gap"].mean())
            pair = keys | {"rule": rule, "other": other, "clearing_gap": gap}
            differences += [pair | {"metric": m} | summary(own[m] - theirs[m]) for m in metrics if m != "clearing_gap"]
    statistics = ["metric", "mean", "low", "high", "q05", "median", "q95", "samples", "days"]
    paired = pd.DataFrame(differences, columns=["point", "rule", "other", *statistics, "clearing_gap"])
    paired["within_gap"] = ~paired["metric"].isin(NOT_DOLLARS) & (paired["mean"].abs() < paired["clearing_gap"])
    by_rules = pd.DataFrame(rules, columns=["point", "rule", *statistics])
    left_out = tuple(means.loc[~complete, "scenario"].unique())
    settings = json.loads(results.view("studies", study=study)["settings"][0])
    forecasts = _forecasts(results, study, samples["scenario"])
    regrets = remaining_regret(results, study, samples)
    return Comparison(study, samples, by_rules, paired, left_out, settings.get("currency", "$"), forecasts, regrets)


def _sample_means(results: Results, study: str) -> tuple[pd.DataFrame, list[str]]:
    """A row for each scenario and rule, and which of its columns are metrics."""
    means, metrics, keys = results.query(SAMPLE_MEANS, study=study), list(METRICS), ["scenario", "rule"]
    real_time = results.query(REAL_TIME_MEANS, study=study)
    if not real_time.empty:
        means = means.merge(real_time, "left", keys)
        metrics += list(real_time.columns.drop(keys))
    return means.astype(dict.fromkeys(metrics, float)), metrics


def _forecasts(results: Results, study: str, scenarios: pd.Series) -> pd.DataFrame:
    """Every rule meets the same weather, so the first stands for all."""
    rows = results.query(FORECASTS, study=study)
    rows = rows[rows["scenario"].isin(scenarios)].drop(columns="scenario")
    return rows.groupby("point", sort=False, as_index=False).mean()
