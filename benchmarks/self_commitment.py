"""Counterfactual learners in two small fleets, with 95% intervals over samples.

`varied` is the system that `init` writes, less its battery. `lumpy` has the same load, wind and sun on one bus, and
like units with high minimum outputs, so that one is often left off while a peaker sets the price.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import sim
from benchmarks.measure import cpu_timed, table
from sim.analysis.intervals import summary
from sim.store.results import Results

SAMPLES, DAYS, PERIOD_HOURS = 8, 8, 4
MENU = ["truthful", "self_commit", "price_follower"]
RULES = ["tlmp", "ch"]
LEARNERS = {"varied": ("Coal", "Gas CC", "Gas CT", "Oil CT"), "lumpy": ("Steam",)}
LUMPY = """name,technology,min_mw,max_mw,marginal_cost,no_load_cost,startup_cost
Steam 1,Steam,120,150,20,1000,1000
Steam 2,Steam,120,150,21,1000,1000
Steam 3,Steam,120,150,22,1000,1000
Steam 4,Steam,120,150,23,1000,1000
Steam 5,Steam,120,150,24,1000,1000
Peaker,Gas CT,0,400,55,0,0
Ridge wind,Wind,,200,0,,
Valley solar,Solar,,120,0,,
"""


def study_of(fleet: str, folder: Path) -> sim.Study:
    study, tables = sim.load_study(sim.init_folder(folder)), folder / "system"
    for name in ("storage", "buses", "lines", "bids", "reserves") if fleet == "lumpy" else ("storage",):
        (tables / f"{name}.csv").unlink()
    if fleet == "lumpy":
        (tables / "units.csv").write_text(LUMPY, encoding="utf-8")
    market = {"period_minutes": 60 * PERIOD_HOURS, "lookahead_hours": PERIOD_HOURS, "gap": 0.0}
    learner = {"strategy": "learning", "algorithm": "counterfactual", "menu": MENU}
    return study.changed(
        days=DAYS,
        rules=RULES,
        market=study.market.model_copy(update=market),
        agents=[{"technology": technology} | learner for technology in LEARNERS[fleet]],
        scenarios={"samples": SAMPLES, "weather_days": True, "wind_error": 0.15, "load_error": 0.02},
    )


def by_sample(results: Results) -> pd.DataFrame:
    """By rule and scenario, means over the later half of the days."""
    days, offers = results.daily_results.merge(results.daily_details), results.unit_offers
    first, keys = sorted(set(days["day"]))[DAYS // 2], ["rule", "scenario"]
    days, offers = days[days["day"] >= first], offers[(offers["day"] >= first) & (offers["strategy"] == "learning")]
    gains = results.agent_gains
    regrets = gains[gains["day"] >= first].groupby([*keys, "agent", "action"])["gain"].mean()
    daily = days.groupby(keys)
    return pd.DataFrame(
        {
            **{f"choices of {a}, %": 100 * offers.assign(x=offers["action"] == a).groupby(keys).x.mean() for a in MENU},
            "self-committed share of capacity, %": 100 * daily["self_committed_share"].mean(),
            "learners' true profit": offers.groupby(keys)["true_profit"].sum() / (DAYS - DAYS // 2),
            **{name: daily[name].mean() for name in ("uplift_paid", "load_payment", "efficiency_loss", "true_cost")},
            "regret that remains": regrets.groupby([*keys, "agent"]).max().clip(lower=0).groupby(keys).sum(),
        }
    )


def cell(values: pd.Series) -> str:
    figures = summary(values)
    return f"{figures['mean']:,.1f} ± {figures['high'] - figures['mean']:,.1f}"


def main() -> None:
    for fleet in LEARNERS:
        with TemporaryDirectory() as folder:
            run, seconds = cpu_timed(sim.run, study_of(fleet, Path(folder) / fleet), Path(folder) / "r.db")
            figures = by_sample(run.results)
        one, other = (figures.loc[rule] for rule in RULES)
        rows = ([name, cell(one[name]), cell(other[name]), cell(one[name] - other[name])] for name in figures)
        table([fleet, *RULES, " - ".join(RULES)], rows)
        print(f"\n{seconds:.0f} CPU seconds, {len(run.failures)} failures")
