"""Format 4: owners' residual supply, learners' regret, and incentives.

An *inquiry* is one way of asking a study's days about incentives: by unit or by owner, with one menu.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

PARAMETERS = (
    "renewable_scale wind_scale solar_scale load_scale fuel_price_scale reserve_scale "
    "gap time_limit clearing solver polish lookahead_hours network uplift offer_cap max_markup "
    "contingencies unserved surplus reserve_shortfall overload reserve_steps overload_steps "
    "period_minutes interval_minutes lookahead_minutes commitment_hours error_scale "
    "mitigation conduct_share conduct_price impact_share impact_price"
)
KEYS = "st.name AS study, sc.name AS scenario, r.label AS rule, c.day AS day"
PRICINGS = """study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"""
VIEWS = {
    "scenario_parameters": "st.name AS study, sc.name AS scenario, sc.point, sc.sample, "
    + ", ".join(f"json_extract(sc.parameters, '$.{key}') AS {key}" for key in PARAMETERS.split())
    + " FROM study st JOIN scenario sc ON sc.study_id = st.id",
    "hourly_residual_supply": f"""{KEYS}, h.hour, h.owner, h.available, h.rsi
        FROM {PRICINGS} JOIN owner_hour h ON h.clearing_id = c.id""",
    "agent_gains": f"""{KEYS}, g.agent, g.action, g.gain
        FROM {PRICINGS} JOIN agent_gain g ON g.clearing_id = c.id""",
    "incentives": f"""{KEYS}, q.id AS inquiry, d.player, d.action, d.gain, d.noise, d.profit, d.load_payment,
        d.true_cost, d.clearing_gap, d.method, d.rejection, d.least_rsi
        FROM {PRICINGS} JOIN deviation d ON d.pricing_id = p.id JOIN inquiry q ON q.id = d.inquiry_id""",
    "inquiries": """st.name AS study, q.id AS inquiry, q.players_by, q.menu, q.is_full
        FROM study st JOIN inquiry q ON q.study_id = st.id""",
}


def upgrade() -> None:
    _facts("owner_hour", "clearing_id owner hour", *_texts("owner"), *_integers("hour"), *_reals("available", "rsi"))
    _facts("agent_gain", "clearing_id agent action", *_texts("agent action"), *_reals("gain"))
    op.create_table(
        "inquiry",
        sa.Column("id", sa.Integer, primary_key=True),
        _parent("study_id"),
        *_texts("players_by menu"),
        *_integers("is_full last_asked"),
        sa.UniqueConstraint("study_id", "players_by", "menu", "is_full"),
    )
    _facts(
        "deviation",
        "pricing_id inquiry_id player position",
        *_texts("player action method"),
        *_integers("position"),
        *_reals("gain noise profit true_cost clearing_gap", "load_payment least_rsi"),
        sa.Column("rejection", sa.Text),
    )
    for name, query in VIEWS.items():
        op.execute(f"DROP VIEW IF EXISTS {name}")
        op.execute(f"CREATE VIEW {name} AS SELECT {query}")


def _facts(name: str, keys: str, *columns: Any) -> None:
    parents = [_parent(key) for key in keys.split() if key.endswith("_id")]
    op.create_table(name, *parents, *columns, sa.PrimaryKeyConstraint(*keys.split()), sqlite_with_rowid=False)


def _parent(key: str) -> Any:
    return sa.Column(key, sa.Integer, sa.ForeignKey(f"{key[:-3]}.id", ondelete="CASCADE"), nullable=False)


def _texts(names: str) -> list[Any]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names.split()]


def _integers(names: str) -> list[Any]:
    return [sa.Column(name, sa.Integer, nullable=False) for name in names.split()]


def _reals(names: str, optional: str = "") -> list[Any]:
    return [sa.Column(name, sa.Float, nullable=name in optional.split()) for name in f"{names} {optional}".split()]
