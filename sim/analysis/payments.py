"""Each payment of uplift, by the market that makes it and the cost that causes it."""

from typing import Any

import pandas as pd

from sim.analysis.daily import DUST, PRICINGS, WHOLE_DAYS
from sim.store.results import Results

DAY_AHEAD_UPLIFT = (
    "CASE json_extract(sc.parameters, '$.uplift') WHEN 'none' THEN {0}.make_whole ELSE {0}.uplift_paid END"
)
"""With the settlement's table to fill in. Under a policy that pays nothing, it is the loss that stays unpaid."""
KEYS = """sc.point, sc.name AS scenario, r.label AS rule, c.day, u.name AS unit, u.owner,
    COALESCE(NULLIF(u.technology, ''), u.kind) AS technology"""
UNIT_DAYS = "JOIN unit u ON u.id = s.unit_id JOIN unit_day d ON d.clearing_id = c.id AND d.unit_id = s.unit_id"
PAYMENTS = f"""{WHOLE_DAYS}
SELECT * FROM (
    SELECT {KEYS}, 'day_ahead' AS market, {DAY_AHEAD_UPLIFT.format("s")} - COALESCE(m.repaid, 0) AS uplift,
        s.make_whole - COALESCE(m.repaid, 0) AS make_whole, d.start_cost, d.no_load_cost, s.carried_in
    {PRICINGS} CROSS JOIN unit_settlement s ON s.pricing_id = p.id {UNIT_DAYS}
    LEFT JOIN real_time_settlement m ON m.pricing_id = p.id AND m.unit_id = s.unit_id
    UNION ALL SELECT {KEYS}, 'real_time', s.make_whole + s.margin_assurance, s.make_whole,
        run.start_cost - d.start_cost, run.no_load_cost - d.no_load_cost, 0
    {PRICINGS} CROSS JOIN real_time_settlement s ON s.pricing_id = p.id {UNIT_DAYS}
    JOIN real_time_unit run ON run.clearing_id = c.id AND run.unit_id = s.unit_id
) WHERE uplift > {DUST}"""
COSTS = {
    "start": "starts and stops",
    "no_load": "no-load",
    "energy": "energy",
    "yesterday": "a run begun the day before",
}
CAUSES = COSTS | {"opportunity": "lost opportunity or margin", "unknown": "not stored"}
"""With their names in text."""
AMOUNTS = ["uplift", "make_whole", "start_cost", "no_load_cost", "carried_in"]


def payments(results: Results, study: str, **equals: Any) -> pd.DataFrame:
    """A row for each scenario, rule, day, unit, `market` and `cause` that has any `uplift`.

    Revenue is taken to pay for energy first, then for no-load, and last for starts, so a loss falls on starts first.
    Only a loss that is carried in from yesterday comes before them. Day-ahead uplift is net of what is repaid.
    In real time, these are the costs added since the day-ahead schedule. What is paid beyond the loss is `opportunity`.
    """
    sql = PAYMENTS + "".join(f" AND {column} = :{column}" for column in equals)
    rows = results.query(sql, study=study, **equals).astype(dict.fromkeys(AMOUNTS, float))
    loss = rows["make_whole"].clip(upper=rows["uplift"])
    yesterday = (-rows["carried_in"]).clip(0, loss)
    start = rows["start_cost"].clip(0, loss - yesterday)
    no_load = rows["no_load_cost"].clip(0, loss - yesterday - start)
    energy = loss - yesterday - start - no_load
    parts = (start, no_load, energy, yesterday, rows["uplift"] - loss, loss.where(start.isna()))
    keys = rows.drop(columns=AMOUNTS)
    by_cause = keys.assign(**dict(zip(CAUSES, parts, strict=True))).melt(list(keys), None, "cause", "uplift")
    return by_cause[by_cause["uplift"] > DUST].reset_index(drop=True)
