"""Format 6: what is carried over midnight, what is repaid, and which corrections a study began with."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

PARAMETERS = (
    "renewable_scale wind_scale solar_scale load_scale fuel_price_scale reserve_scale "
    "gap time_limit clearing solver polish lookahead_hours network uplift offer_cap max_markup "
    "contingencies unserved surplus reserve_shortfall overload reserve_steps overload_steps "
    "period_minutes interval_minutes lookahead_minutes commitment_hours error_scale "
    "mitigation conduct_share conduct_price impact_share impact_price alternatives make_whole_netting pricing"
)
AMOUNTS = {
    "unit_settlement": "carried_value carried_in carried_out",
    "real_time_settlement": "repaid carried_value",
    "real_time_pricing": "repaid",
}
KEYS = "st.name AS study, sc.name AS scenario, r.label AS rule, c.day AS day"
PRICINGS = """study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"""
DAYS = f"{PRICINGS} JOIN real_time_day d ON d.clearing_id = c.id JOIN real_time_pricing m ON m.pricing_id = p.id"
VIEWS = {
    "scenario_parameters": "st.name AS study, sc.name AS scenario, sc.point, sc.sample, "
    + ", ".join(f"json_extract(sc.parameters, '$.{key}') AS {key}" for key in PARAMETERS.split())
    + " FROM study st JOIN scenario sc ON sc.study_id = st.id",
    "real_time_results": f"""{KEYS}, d.cost, d.demand_mwh, d.unserved_mwh, d.curtailed_mwh,
        m.revenue AS resource_revenue, m.make_whole, m.margin_assurance, m.uplift_paid, m.load_payment,
        m.congestion_rent, m.repaid FROM {DAYS}""",
    "real_time_unit_results": f"""{KEYS}, u.name AS unit, d.energy_mwh, d.cost, s.revenue, s.make_whole,
        s.margin_assurance, s.uplift_paid, s.uplift_charged, s.repaid
        FROM {PRICINGS} JOIN real_time_unit d ON d.clearing_id = c.id JOIN unit u ON u.id = d.unit_id
        JOIN real_time_settlement s ON s.pricing_id = p.id AND s.unit_id = d.unit_id""",
    "unit_carryover": f"""{KEYS}, u.name AS unit, s.carried_in, s.carried_out, s.carried_value,
        m.carried_value AS real_time_carried_value
        FROM {PRICINGS} JOIN unit_settlement s ON s.pricing_id = p.id JOIN unit u ON u.id = s.unit_id
        LEFT JOIN real_time_settlement m ON m.pricing_id = p.id AND m.unit_id = s.unit_id""",
}


def upgrade() -> None:
    for table, names in AMOUNTS.items():
        for name in names.split():
            op.add_column(table, sa.Column(name, sa.Float, nullable=False, server_default="0"))
    op.add_column("study", sa.Column("corrections", sa.Integer, nullable=False, server_default="0"))
    for name, query in VIEWS.items():
        op.execute(f"DROP VIEW IF EXISTS {name}")
        op.execute(f"CREATE VIEW {name} AS SELECT {query}")
