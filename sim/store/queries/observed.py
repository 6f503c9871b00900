"""Simulated day-ahead prices beside the real ones."""

from math import lcm

import pandas as pd

from market.base.periods import HOUR
from sim.store.queries.days import PRICINGS, WHOLE_DAYS
from sim.store.results import Results

OF_STUDY = "FROM observed_price o JOIN study st ON st.id = o.study_id WHERE st.name = :study"
PAIRS = f"""{WHOLE_DAYS},
posted AS (
    SELECT o.bus, o.day, o.minute / :step * :step AS minute, AVG(o.price) AS price {OF_STUDY}
    GROUP BY 1, 2, 3 HAVING SUM(o.minutes) = :step
),
simulated AS (
    SELECT r.id, r.label AS rule, place.bus, c.day, CAST(ROUND(h.hour * {HOUR}) AS INTEGER) / :step * :step AS minute,
        AVG(COALESCE(own.price, h.mean_price)) AS price
    {PRICINGS} CROSS JOIN system_hour h ON h.pricing_id = p.id CROSS JOIN (SELECT DISTINCT bus FROM posted) place
    LEFT JOIN bus b ON b.study_id = sc.study_id AND b.name = place.bus
    LEFT JOIN bus_price own ON own.pricing_id = p.id AND own.bus_id = b.id AND own.hour = h.hour
    WHERE sc.name = :scenario GROUP BY 1, 3, 4, 5
)
SELECT rule, bus, day, minute, simulated.price AS simulated, posted.price AS observed
FROM simulated LEFT JOIN posted USING (bus, day, minute) WHERE posted.price IS NOT NULL OR bus = :whole
ORDER BY id, bus, day, minute"""
"""A study without its network has no price by bus, so each bus has the system's."""


def has_observed(results: Results, study: str) -> bool:
    return not results.query(f"SELECT 1 {OF_STUDY} LIMIT 1", study=study).empty


def price_pairs(results: Results, study: str, scenario: str, whole: str | None = None) -> pd.DataFrame:
    """By rule, bus, day and minute: the `simulated` and the `observed` price, as means over so many `minutes`.

    Those are the longer of their two periods. One that lacks any of its real prices is left out, except at the bus
    `whole`.
    """
    given = results.query(f"SELECT MAX(o.minutes) AS minutes {OF_STUDY}", study=study)["minutes"][0]
    period = results.view("scenario_parameters", study=study, scenario=scenario)["period_minutes"][0]
    step = lcm(int(given or HOUR), int(period or HOUR))
    return results.query(PAIRS, study=study, scenario=scenario, step=step, whole=whole).assign(minutes=step)
