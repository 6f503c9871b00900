"""Queries on what units were paid, and on one unit's days."""

from collections.abc import Iterable

from sim.store.queries.days import ORDER_KINDS, PRICINGS, WHOLE_DAYS
from sim.store.schema.metrics import DAY_AHEAD_UPLIFT, DUST
from sim.store.schema.views import RULE_DAYS

KEYS = """sc.point, sc.name AS scenario, r.label AS rule, c.day, u.name AS unit, u.owner,
    COALESCE(NULLIF(u.technology, ''), u.kind) AS technology"""
UNIT_DAYS = "JOIN unit u ON u.id = s.unit_id JOIN unit_day d ON d.clearing_id = c.id AND d.unit_id = s.unit_id"
PAYMENTS = f"""{WHOLE_DAYS}
SELECT * FROM (
    SELECT {KEYS}, 'day_ahead' AS market, {DAY_AHEAD_UPLIFT.format("s")} - COALESCE(m.repaid, 0) AS uplift,
        s.make_whole - COALESCE(m.repaid, 0) AS make_whole, d.start_cost, d.no_load_cost, s.carried_in,
        d.for_reliability
    {PRICINGS} CROSS JOIN unit_settlement s ON s.pricing_id = p.id {UNIT_DAYS}
    LEFT JOIN real_time_settlement m ON m.pricing_id = p.id AND m.unit_id = s.unit_id
    UNION ALL SELECT {KEYS}, 'real_time', s.make_whole + s.margin_assurance, s.make_whole,
        run.start_cost - d.start_cost, run.no_load_cost - d.no_load_cost, 0, run.for_reliability
    {PRICINGS} CROSS JOIN real_time_settlement s ON s.pricing_id = p.id {UNIT_DAYS}
    JOIN real_time_unit run ON run.clearing_id = c.id AND run.unit_id = s.unit_id
) WHERE uplift > {DUST}"""
OF_THE_UNIT = f"""FROM {RULE_DAYS}
    JOIN unit u ON u.study_id = st.id AND u.name = :unit LEFT JOIN bus b ON b.study_id = st.id AND b.name = u.bus
    {{joins}} WHERE st.name = :study AND sc.name = :scenario"""
ON_THE_DAY = f"{OF_THE_UNIT} AND c.day = :day AND r.label = :rule"
MONEY = f"""SELECT c.day, r.label AS rule, s.revenue, d.cost, s.make_whole, s.lost_opportunity, s.uplift_paid,
    u.bus, m.revenue AS real_time_revenue, run.cost - d.cost AS real_time_cost,
    m.make_whole AS real_time_make_whole, m.margin_assurance, m.uplift_paid AS real_time_uplift_paid,
    m.uplift_charged, m.repaid, s.carried_in, s.carried_out, s.carried_value,
    m.carried_value AS real_time_carried_value, d.energy_mwh,
    (SELECT TOTAL(forgone) FROM rejected_order x WHERE x.pricing_id = p.id AND x.unit_id = u.id) AS forgone,
    u.kind IN {ORDER_KINDS} AS is_order, p.premium """ + OF_THE_UNIT.format(
    joins="""JOIN unit_settlement s ON s.pricing_id = p.id AND s.unit_id = u.id
    JOIN unit_day d ON d.clearing_id = c.id AND d.unit_id = u.id
    LEFT JOIN real_time_settlement m ON m.pricing_id = p.id AND m.unit_id = u.id
    LEFT JOIN real_time_unit run ON run.clearing_id = c.id AND run.unit_id = u.id"""
)
PERIODS = """SELECT h.hour, h.is_on, h.output, COALESCE(own.output, h.output) AS self_scheduled_output,
    COALESCE(x.price, y.mean_price) AS price, h.cost,
    (SELECT TOTAL(k.held * z.price) FROM reserve_price z CROSS JOIN unit_reserve k USING (product_id, hour)
    WHERE z.pricing_id = p.id AND hour = h.hour AND k.clearing_id = c.id AND k.unit_id = u.id) AS reserve_revenue,
    COALESCE(w.charge, 0) AS constraint_charge, h.is_out
    """ + ON_THE_DAY.format(
    joins="""JOIN dispatch h ON h.clearing_id = c.id AND h.unit_id = u.id
    JOIN system_hour y ON y.pricing_id = p.id AND y.hour = h.hour
    LEFT JOIN self_schedule own ON own.pricing_id = p.id AND own.unit_id = u.id AND own.hour = h.hour
    LEFT JOIN constraint_charge w ON w.pricing_id = p.id AND w.unit_id = u.id AND w.hour = h.hour
    LEFT JOIN bus_price x ON x.pricing_id = p.id AND x.bus_id = b.id AND x.hour = h.hour"""
)
INTERVALS = "SELECT y.minute, h.output, COALESCE(x.price, y.price) AS price " + ON_THE_DAY.format(
    joins="""JOIN real_time_mean_price y ON y.pricing_id = p.id
    JOIN real_time_output h ON h.clearing_id = c.id AND h.unit_id = u.id AND y.minute BETWEEN h.minute AND h.last_minute
    LEFT JOIN real_time_bus_price x ON x.pricing_id = p.id AND x.bus_id = b.id
    AND y.minute BETWEEN x.minute AND x.last_minute"""
)
SCENARIOS = """SELECT p.scenario, p.period_minutes FROM scenario_parameters p JOIN study st ON st.name = p.study
    JOIN scenario sc ON sc.study_id = st.id AND sc.name = p.scenario WHERE p.study = :study ORDER BY sc.id"""
"""In the study's order. The view's own is by name."""
MONEY_BY_DAY = f"{MONEY} ORDER BY c.day, r.id"
BY_PERIOD = f"{PERIODS} ORDER BY h.hour"
BY_INTERVAL = f"{INTERVALS} ORDER BY y.minute"


def payments_query(equal: Iterable[str]) -> str:
    """The payments in which each of these columns equals the parameter of its name."""
    return PAYMENTS + "".join(f" AND {column} = :{column}" for column in equal)
