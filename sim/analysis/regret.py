"""The regret that learners have left, as their distance from equilibrium.

An agent's regret is what it would have gained a day, had it kept to the one best action throughout the later half of
the days. Where nobody has any, their play over those days is a coarse correlated equilibrium of the menu's game.
"""

import pandas as pd

from sim.analysis.intervals import summary
from sim.store.results import Results

BY_AGENT = """
WITH numbered AS (
    SELECT c.id, c.scenario_id, p.rule_id, ROW_NUMBER() OVER chain AS number,
        COUNT(*) OVER (PARTITION BY c.scenario_id, p.rule_id) AS days
    FROM study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id WHERE st.name = :study
    WINDOW chain AS (PARTITION BY c.scenario_id, p.rule_id ORDER BY c.day)
), by_action AS (
    SELECT n.scenario_id, n.rule_id, g.agent, n.days - n.days / 2 AS days, SUM(g.gain) AS gain
    FROM numbered n JOIN agent_gain g ON g.clearing_id = n.id WHERE n.number > n.days / 2
    GROUP BY n.scenario_id, n.rule_id, g.agent, g.action
)
SELECT sc.name AS scenario, r.label AS rule, a.days, MAX(0, MAX(a.gain)) / a.days AS regret
FROM by_action a JOIN scenario sc ON sc.id = a.scenario_id JOIN rule r ON r.id = a.rule_id
GROUP BY sc.id, r.id, a.agent
"""
COLUMNS = ["point", "rule", "mean", "low", "high", "samples", "days", "agents"]


def remaining_regret(results: Results, study: str, samples: pd.DataFrame) -> pd.DataFrame:
    """Of all agents together, in dollars a day. `samples` lists the points, scenarios and rules that count."""
    agents = samples[["point", "scenario", "rule"]].merge(results.query(BY_AGENT, study=study))
    rows = [
        {"point": point, "rule": rule, "days": own["days"].min(), "agents": own.groupby("scenario").size().max()}
        | summary(own.groupby("scenario")["regret"].sum())
        for (point, rule), own in agents.groupby(["point", "rule"], sort=False)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
