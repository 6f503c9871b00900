"""Format 5: alternative schedules, the parts of units' costs, and where things are. Earlier days have none of these."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

PARAMETERS = (
    "renewable_scale wind_scale solar_scale load_scale fuel_price_scale reserve_scale "
    "gap time_limit clearing solver polish lookahead_hours network uplift offer_cap max_markup "
    "contingencies unserved surplus reserve_shortfall overload reserve_steps overload_steps "
    "period_minutes interval_minutes lookahead_minutes commitment_hours error_scale "
    "mitigation conduct_share conduct_price impact_share impact_price alternatives"
)
NUMBERS = {
    "bus": "longitude latitude",
    "dispatch": "cost",
    "unit_day": "start_cost no_load_cost",
    "real_time_unit": "start_cost no_load_cost",
}
TEXTS = {"unit": "bus", "line": "from_bus to_bus"}
KEYS = "st.name AS study, sc.name AS scenario, r.label AS rule, c.day AS day"
PRICINGS = """study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"""
ALTERNATIVES = f"{PRICINGS} JOIN alternative a ON a.pricing_id = p.id"
VIEWS = {
    "scenario_parameters": "st.name AS study, sc.name AS scenario, sc.point, sc.sample, "
    + ", ".join(f"json_extract(sc.parameters, '$.{key}') AS {key}" for key in PARAMETERS.split())
    + " FROM study st JOIN scenario sc ON sc.study_id = st.id",
    "daily_spread": f"""{KEYS}, a.metric, MIN(a.value) AS low, MAX(a.value) AS high FROM {ALTERNATIVES}
        GROUP BY st.name, sc.name, r.label, c.day, a.metric""",
    "daily_alternatives": f"{KEYS}, a.number AS alternative, a.metric, a.value FROM {ALTERNATIVES}",
    "unit_costs": f"""{KEYS}, u.name AS unit, d.start_cost, d.no_load_cost,
        run.start_cost AS start_cost_as_run, run.no_load_cost AS no_load_cost_as_run
        FROM {PRICINGS} JOIN unit_day d ON d.clearing_id = c.id JOIN unit u ON u.id = d.unit_id
        LEFT JOIN real_time_unit run ON run.clearing_id = c.id AND run.unit_id = d.unit_id""",
    "hourly_unit_costs": f"""{KEYS}, h.hour, u.name AS unit, h.cost
        FROM {PRICINGS} JOIN dispatch h ON h.clearing_id = c.id JOIN unit u ON u.id = h.unit_id""",
    "units": """st.name AS study, u.name AS unit, u.kind, u.technology, u.owner, u.bus
        FROM study st JOIN unit u ON u.study_id = st.id""",
    "buses": "st.name AS study, b.name AS bus, b.longitude, b.latitude FROM study st JOIN bus b ON b.study_id = st.id",
    "lines": "st.name AS study, l.name AS line, l.from_bus, l.to_bus FROM study st JOIN line l ON l.study_id = st.id",
}


def upgrade() -> None:
    for columns, kind in ((NUMBERS, sa.Float), (TEXTS, sa.Text)):
        for table, names in columns.items():
            for name in names.split():
                op.add_column(table, sa.Column(name, kind))
    op.create_table(
        "alternative",
        sa.Column("pricing_id", sa.Integer, sa.ForeignKey("pricing.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("metric", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("value", sa.Float, nullable=False),
        sqlite_with_rowid=False,
    )
    for name, query in VIEWS.items():
        op.execute(f"DROP VIEW IF EXISTS {name}")
        op.execute(f"CREATE VIEW {name} AS SELECT {query}")
