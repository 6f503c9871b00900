"""Each payment of uplift, by the market that makes it and the cost that causes it."""

from typing import Any

import pandas as pd

from sim.store.queries.units import payments_query
from sim.store.results import Results
from sim.store.schema.metrics import DUST

COSTS = {
    "start": "starts and stops",
    "no_load": "no-load",
    "energy": "energy",
    "yesterday": "a run begun the day before",
    "reliability": "reliability",
}
CAUSES = COSTS | {"opportunity": "lost opportunity or margin", "unknown": "not stored"}
"""With their names in text."""
AMOUNTS = ["uplift", "make_whole", "start_cost", "no_load_cost", "carried_in", "for_reliability"]


def payments(results: Results, study: str, **equals: Any) -> pd.DataFrame:
    """A row for each scenario, rule, day, unit, `market` and `cause` that has any `uplift`.

    Revenue is taken to pay for energy first, then for no-load, and last for starts, so a loss falls on starts first.
    Only a loss that is carried in from yesterday comes before them. Day-ahead uplift is net of what is repaid.
    In real time, these are the costs added since the day-ahead schedule. What is paid beyond the loss is `opportunity`.
    All the loss of a unit that a constraint without a price holds on is for `reliability`.
    """
    rows = results.query(payments_query(equals), study=study, **equals).astype(dict.fromkeys(AMOUNTS, float))
    loss = rows["make_whole"].clip(upper=rows["uplift"])
    reliability = loss * rows["for_reliability"]
    opportunity, loss = rows["uplift"] - loss, loss - reliability
    yesterday = (-rows["carried_in"]).clip(0, loss)
    start = rows["start_cost"].clip(0, loss - yesterday)
    no_load = rows["no_load_cost"].clip(0, loss - yesterday - start)
    energy = loss - yesterday - start - no_load
    parts = (start, no_load, energy, yesterday, reliability, opportunity, loss.where(start.isna()))
    keys = rows.drop(columns=AMOUNTS)
    by_cause = keys.assign(**dict(zip(CAUSES, parts, strict=True))).melt(list(keys), None, "cause", "uplift")
    return by_cause[by_cause["uplift"] > DUST].reset_index(drop=True)
