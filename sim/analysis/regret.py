"""The regret that learners have left, as their distance from equilibrium.

An agent's regret is what it would have gained a day, had it kept to the one best action throughout the later half of
the days. Where nobody has any, their play over those days is a coarse correlated equilibrium of the menu's game.
"""

import pandas as pd

from sim.analysis.intervals import summary
from sim.store.queries.incentives import BY_AGENT
from sim.store.results import Results

COLUMNS = ["point", "rule", "mean", "low", "high", "samples", "days", "agents"]


def remaining_regret(results: Results, study: str, samples: pd.DataFrame) -> pd.DataFrame:
    """Returns all agents' regret together, in money a day. `samples` lists the scenarios and rules that count."""
    agents = samples[["point", "scenario", "rule"]].merge(results.query(BY_AGENT, study=study))
    rows = [
        {"point": point, "rule": rule, "days": own["days"].min(), "agents": own.groupby("scenario").size().max()}
        | summary(own.groupby("scenario")["regret"].sum())
        for (point, rule), own in agents.groupby(["point", "rule"], sort=False)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
