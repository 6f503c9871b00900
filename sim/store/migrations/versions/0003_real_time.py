"""Format 3: the real-time market. An `hour` may now be a fraction, which SQLite keeps in the same columns.

Outputs and prices are stored as *spells*: one row from `minute` to `last_minute`, for as long as nothing changes.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

PARAMETERS = (
    "renewable_scale wind_scale solar_scale load_scale fuel_price_scale reserve_scale "
    "gap time_limit clearing solver polish lookahead_hours network uplift offer_cap max_markup "
    "contingencies unserved surplus reserve_shortfall overload reserve_steps overload_steps "
    "period_minutes interval_minutes lookahead_minutes commitment_hours error_scale"
)
KEYS = "st.name AS study, sc.name AS scenario, r.label AS rule, c.day AS day"
PRICINGS = """study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"""
DAYS = f"{PRICINGS} JOIN real_time_day d ON d.clearing_id = c.id JOIN real_time_pricing m ON m.pricing_id = p.id"
IN_SPELL = "CROSS JOIN real_time_interval i ON i.clearing_id = c.id AND i.minute BETWEEN h.minute AND h.last_minute"
VIEWS = {
    "scenario_parameters": "st.name AS study, sc.name AS scenario, sc.point, sc.sample, "
    + ", ".join(f"json_extract(sc.parameters, '$.{key}') AS {key}" for key in PARAMETERS.split())
    + " FROM study st JOIN scenario sc ON sc.study_id = st.id",
    "real_time_results": f"""{KEYS}, d.cost, d.demand_mwh, d.unserved_mwh, d.curtailed_mwh,
        m.revenue AS resource_revenue, m.make_whole, m.margin_assurance, m.uplift_paid, m.load_payment,
        m.congestion_rent FROM {DAYS}""",
    "real_time_details": f"""{KEYS}, m.mean_price, d.true_cost, d.surplus_mwh, d.reserve_shortfall_mwh,
        d.overload_mwh, m.uplift_charged FROM {DAYS}""",
    "real_time_unit_results": f"""{KEYS}, u.name AS unit, d.energy_mwh, d.cost, s.revenue, s.make_whole,
        s.margin_assurance, s.uplift_paid, s.uplift_charged
        FROM {PRICINGS} JOIN real_time_unit d ON d.clearing_id = c.id JOIN unit u ON u.id = d.unit_id
        JOIN real_time_settlement s ON s.pricing_id = p.id AND s.unit_id = d.unit_id""",
    "real_time_prices": f"""{KEYS}, i.minute, b.name AS bus, h.price
        FROM {PRICINGS} JOIN real_time_bus_price h ON h.pricing_id = p.id JOIN bus b ON b.id = h.bus_id {IN_SPELL}""",
    "real_time_dispatch": f"""{KEYS}, i.minute, u.name AS unit, h.is_on, h.output
        FROM {PRICINGS} JOIN real_time_output h ON h.clearing_id = c.id JOIN unit u ON u.id = h.unit_id {IN_SPELL}""",
    "real_time_system": f"""{KEYS}, i.minute, x.price AS mean_price, i.demand, i.forecast_demand, i.renewables,
        i.forecast_renewables, i.unserved, i.surplus, i.curtailed, i.reserve_shortfall
        FROM {PRICINGS} JOIN real_time_interval i ON i.clearing_id = c.id
        JOIN real_time_mean_price x ON x.pricing_id = p.id AND x.minute = i.minute""",
    "real_time_reserve": f"""{KEYS}, i.minute, k.name AS product, h.price, i.requirement, i.held
        FROM {PRICINGS} JOIN real_time_reserve_price h ON h.pricing_id = p.id JOIN product k ON k.id = h.product_id
        CROSS JOIN real_time_product i ON i.clearing_id = c.id AND i.product_id = h.product_id
        AND i.minute BETWEEN h.minute AND h.last_minute""",
}


def upgrade() -> None:
    slacks, money = (
        "unserved surplus curtailed reserve_shortfall",
        "revenue make_whole margin_assurance uplift_paid uplift_charged",
    )
    energies = " ".join(f"{name}_mwh" for name in f"demand {slacks} overload".split())
    _facts("real_time_day", "clearing", "", "interval_minutes", f"cost true_cost {energies}")
    _facts(
        "real_time_interval",
        "clearing",
        "minute",
        "",
        f"demand forecast_demand renewables forecast_renewables {slacks}",
    )
    _facts("real_time_unit", "clearing", "unit_id", "", "energy_mwh cost true_cost")
    _facts("real_time_output", "clearing", "unit_id minute", "last_minute is_on", "output")
    _facts("real_time_product", "clearing", "product_id minute", "", "requirement held")
    _facts("real_time_pricing", "pricing", "", "", f"{money} load_payment congestion_rent mean_price")
    _facts("real_time_settlement", "pricing", "unit_id", "", money)
    _facts("real_time_mean_price", "pricing", "minute", "", "price")
    _facts("real_time_bus_price", "pricing", "bus_id minute", "last_minute", "price")
    _facts("real_time_reserve_price", "pricing", "product_id minute", "last_minute", "price")
    for name, query in VIEWS.items():
        op.execute(f"DROP VIEW IF EXISTS {name}")
        op.execute(f"CREATE VIEW {name} AS SELECT {query}")


def _facts(name: str, parent: str, keys: str, integers: str, reals: str) -> None:
    columns: list[Any] = [
        sa.Column(f"{parent}_id", sa.Integer, sa.ForeignKey(f"{parent}.id", ondelete="CASCADE"), nullable=False)
    ]
    columns += [sa.Column(column, sa.Integer, nullable=False) for column in f"{keys} {integers}".split()]
    columns += [sa.Column(column, sa.Float, nullable=False) for column in reals.split()]
    op.create_table(name, *columns, sa.PrimaryKeyConstraint(f"{parent}_id", *keys.split()), sqlite_with_rowid=False)
