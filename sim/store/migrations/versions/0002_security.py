"""Format 2: limits of interfaces and after outages, limits by hour and direction, stored energy, swept penalties."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

PARAMETERS = (
    "renewable_scale wind_scale solar_scale load_scale fuel_price_scale reserve_scale "
    "gap time_limit clearing solver polish lookahead_hours network uplift offer_cap max_markup "
    "contingencies unserved surplus reserve_shortfall overload reserve_steps overload_steps"
)
KEYS = "st.name AS study, sc.name AS scenario, r.label AS rule, c.day AS day"
PRICINGS = """study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"""
LINE_HOURS = f"{PRICINGS} JOIN line_hour h ON h.clearing_id = c.id JOIN line l ON l.id = h.line_id"
LIMIT = "NULLIF(COALESCE(h.limit_mw, l.limit_mw), 9e999) AS limit_mw"
"""`line_hour` holds a limit only where it is not the line's usual one; there, infinity stands for none."""
VIEWS = {
    "hourly_flows": f"""{KEYS}, h.hour, l.name AS line, h.flow, {LIMIT}, h.overload,
        COALESCE(x.price, 0.0) AS line_price
        FROM {LINE_HOURS}
        LEFT JOIN line_price x ON x.pricing_id = p.id AND x.line_id = h.line_id AND x.hour = h.hour""",
    "scenario_parameters": "st.name AS study, sc.name AS scenario, sc.point, sc.sample, "
    + ", ".join(f"json_extract(sc.parameters, '$.{key}') AS {key}" for key in PARAMETERS.split())
    + " FROM study st JOIN scenario sc ON sc.study_id = st.id",
    "hourly_limits": f"""{KEYS}, h.hour, CASE WHEN h.outage IS NULL THEN 'interface' ELSE 'line' END AS kind, h.name,
        h.outage, h.flow, h.limit_mw, h.overload, h.price FROM {PRICINGS} JOIN limit_hour h ON h.pricing_id = p.id
        UNION ALL SELECT {KEYS}, h.hour, 'line', l.name, NULL, h.flow, {LIMIT}, h.overload, x.price
        FROM {PRICINGS} JOIN line_price x ON x.pricing_id = p.id JOIN line l ON l.id = x.line_id
        JOIN line_hour h ON h.clearing_id = c.id AND h.line_id = x.line_id AND h.hour = x.hour""",
    "hourly_storage": f"""{KEYS}, h.hour, u.name AS unit, h.level
        FROM {PRICINGS} JOIN storage_hour h ON h.clearing_id = c.id JOIN unit u ON u.id = h.unit_id""",
    "daily_congestion": f"{KEYS}, p.congestion_rent, p.phase_shift_rent FROM {PRICINGS}",
}


def upgrade() -> None:
    op.add_column("line_hour", sa.Column("limit_mw", sa.Float))
    op.add_column("pricing", sa.Column("phase_shift_rent", sa.Float, nullable=False, server_default="0"))
    op.create_table(
        "limit_hour",
        sa.Column("pricing_id", sa.Integer, sa.ForeignKey("pricing.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("hour", sa.Integer, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("outage", sa.Text),
        sa.Column("limit_mw", sa.Float),
        *(sa.Column(name, sa.Float, nullable=False) for name in ("flow", "overload", "price")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "storage_hour",
        sa.Column("clearing_id", sa.Integer, sa.ForeignKey("clearing.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("unit_id", sa.Integer, primary_key=True),
        sa.Column("hour", sa.Integer, primary_key=True),
        sa.Column("level", sa.Float, nullable=False),
        sqlite_with_rowid=False,
    )
    for name, query in VIEWS.items():
        op.execute(f"DROP VIEW IF EXISTS {name}")
        op.execute(f"CREATE VIEW {name} AS SELECT {query}")
