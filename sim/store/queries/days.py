"""Queries over a study's days. Those that begin with `WHOLE_DAYS` take only the days that every rule has."""

from collections.abc import Mapping

from sim.store.schema.metrics import COMPARED, LOAD, Metric
from sim.store.schema.views import BASELINE, CLEARINGS, LEAST_COST

WHOLE_DAYS = f"""
WITH whole AS (
    SELECT c.scenario_id, c.day FROM {CLEARINGS} JOIN pricing p ON p.clearing_id = c.id
    WHERE st.name = :study GROUP BY c.scenario_id, c.day
    HAVING COUNT(*) = (SELECT COUNT(*) FROM rule WHERE rule.study_id = st.id)
)"""
PRICINGS = """FROM whole JOIN scenario sc ON sc.id = whole.scenario_id
JOIN clearing c ON c.scenario_id = sc.id AND c.day = whole.day
JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"""
BESIDE = f"""LEFT JOIN real_time_day d ON d.clearing_id = c.id LEFT JOIN real_time_pricing m ON m.pricing_id = p.id
{BASELINE} LEFT JOIN real_time_day base_run ON base_run.clearing_id = base.id {LEAST_COST}"""
ORDER_KINDS = "('order', 'blocks')"
HAS_ORDERS = f"""SELECT 1 FROM {CLEARINGS} JOIN pricing p ON p.clearing_id = c.id {LEAST_COST}
WHERE st.name = :study AND p.rejected IS NOT NULL AND (c.bid_mwh > 0 OR p.premium > 0 OR least.id != c.id
    OR st.id IN (SELECT study_id FROM unit WHERE kind IN {ORDER_KINDS})) LIMIT 1"""
"""Has a row if the study is one for the metrics `ORDERS`."""


def means_query(metrics: Mapping[str, Metric]) -> str:
    """A row for each scenario and rule, with each metric's weighted mean over the days that have it."""
    means = (
        f"COALESCE(TOTAL(({v}) * ({w})) / TOTAL(CASE WHEN ({v}) IS NOT NULL THEN {w} END), AVG({v})) AS {name}"
        for name, (v, w, *_) in metrics.items()
    )
    return f"""{WHOLE_DAYS}
SELECT sc.point, sc.sample, sc.name AS scenario, r.label AS rule, COUNT(*) AS days, {", ".join(means)}
{PRICINGS} {BESIDE} GROUP BY sc.id, r.id ORDER BY sc.id, r.id"""


def days_query(metrics: Mapping[str, Metric]) -> str:
    """A row for each scenario, rule and day, with each metric and its weight."""
    columns = ", ".join(f"{v} AS {name}, {w} AS {name}_weight" for name, (v, w, *_) in metrics.items())
    return f"""{WHOLE_DAYS} SELECT sc.point, sc.name AS scenario, sc.sample, r.label AS rule, c.day, {columns}
{PRICINGS} {BESIDE} ORDER BY sc.id, r.id"""


SAMPLE_MEANS = means_query(COMPARED)
FORECASTS = f"""{WHOLE_DAYS}
SELECT sc.point, sc.name AS scenario,
    AVG(i.forecast_demand) AS forecast_demand, AVG(i.demand) AS demand,
    AVG(ABS(i.demand - i.forecast_demand)) AS demand_miss,
    AVG(i.forecast_renewables) AS forecast_renewables, AVG(i.renewables) AS renewables,
    AVG(ABS(i.renewables - i.forecast_renewables)) AS renewables_miss
{PRICINGS} CROSS JOIN real_time_interval i ON i.clearing_id = c.id
WHERE r.id = (SELECT MIN(id) FROM rule WHERE rule.study_id = sc.study_id) GROUP BY sc.id ORDER BY sc.id"""
VARIANCE = f"""{WHOLE_DAYS}
SELECT sc.name AS scenario, r.label AS rule, AVG(h.{{1}} * h.{{1}}) - AVG(h.{{1}}) * AVG(h.{{1}}) AS variance
{PRICINGS} CROSS JOIN {{0}} h ON h.pricing_id = p.id GROUP BY sc.id, r.id"""
MONTHS = f"""{WHOLE_DAYS}
SELECT sc.point, sc.name AS scenario, r.label AS rule, SUBSTR(c.day, 1, 7) AS month, COUNT(*) AS days,
    SUM({LOAD}) AS load {PRICINGS} {BESIDE} GROUP BY sc.id, r.id, month"""
ALTERNATIVES = f"""{WHOLE_DAYS}
SELECT sc.point, sc.name AS scenario, r.label AS rule, c.id AS clearing, a.metric, a.number, a.value
{PRICINGS} CROSS JOIN alternative a ON a.pricing_id = p.id"""
OF_THE_DAY = """FROM study st CROSS JOIN json_each(:scenarios) own
    CROSS JOIN scenario sc ON sc.study_id = st.id AND sc.name = own.value
    JOIN clearing c ON c.scenario_id = sc.id AND c.day = :day
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id {} WHERE st.name = :study GROUP BY 1, 2"""
STAKES = {
    "day_ahead": """SELECT r.label AS rule, h.hour, AVG(h.mean_price * (h.demand + h.bids)),
        AVG(h.mean_price * (h.demand + h.bids) + (SELECT TOTAL(x.price * k.held) FROM reserve_price x
            JOIN product_hour k USING (product_id, hour)
            WHERE x.pricing_id = p.id AND k.clearing_id = c.id AND hour = h.hour)) """
    + OF_THE_DAY.format("CROSS JOIN system_hour h ON h.pricing_id = p.id"),
    "real_time": """SELECT r.label AS rule, h.minute / 60.0, AVG(h.price * i.demand),
        AVG(h.price * (i.demand - i.unserved - i.forecast_demand)) """
    + OF_THE_DAY.format(
        """CROSS JOIN real_time_mean_price h ON h.pricing_id = p.id
        JOIN real_time_interval i ON i.clearing_id = c.id AND i.minute = h.minute"""
    ),
}
"""By rule and period of one day: its hour, and what its prices add to the mean price and to load's payment."""
