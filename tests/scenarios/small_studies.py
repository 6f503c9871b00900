"""Small studies with 100 MW of load, and ways to run them."""

import pandas as pd

import sim
from scenarios.study_plan import plan_study
from scenarios.variability.conditions import Conditions

PLAIN = "name,max_mw,marginal_cost\ng,200,10\n"
TWO_BUSES = {
    "units": "name,bus,max_mw,marginal_cost\ncheap,North,200,10\ndear,South,200,50\n",
    "buses": "name,load_share\nNorth,0\nSouth,1\n",
}


def series(hours=24, dated=False, **columns):
    stamps = {"time": pd.date_range("2025-01-06", periods=hours, freq="h")} if dated else {"hour": range(hours)}
    return pd.DataFrame(stamps | {"load": 100} | columns).to_csv(index=False)


def run(path, days=1):
    done = sim.run(path, path.with_name("r.db"), days=days)
    assert done.failures == ()
    return done.results


def cost(path):
    return run(path).daily_results.cost[0]


def as_tables(path):
    """A study of what `init --from` writes for the system or case."""
    return sim.init_folder(path.parent / "written", str(path))


def auctions(study, days=1):
    """Those that a study or its file would clear, each from the system's own initial state."""
    plan = plan_study((study if isinstance(study, sim.Study) else sim.load_study(study)).changed(days=days))
    conditions = Conditions(plan.study, plan.system, plan.scenarios[0])
    return [conditions.auction(day, {}) for day in plan.days[:days]]
