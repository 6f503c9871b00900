"""Format 1. A *clearing* is one day of one world of a scenario; a *pricing* is a clearing under one rule."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

PARAMETERS = (
    "renewable_scale wind_scale solar_scale load_scale fuel_price_scale reserve_scale "
    "gap time_limit clearing solver polish lookahead_hours network uplift offer_cap max_markup"
)
KEYS = "st.name AS study, sc.name AS scenario, r.label AS rule, c.day AS day"
CLEARINGS = "study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id"
PRICINGS = f"{CLEARINGS} JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id"
UNIT_DAYS = f"""{PRICINGS} JOIN unit_day d ON d.clearing_id = c.id JOIN unit u ON u.id = d.unit_id
    JOIN unit_settlement s ON s.pricing_id = p.id AND s.unit_id = d.unit_id"""
BUS_HOURS = f"{PRICINGS} JOIN bus_price h ON h.pricing_id = p.id JOIN bus b ON b.id = h.bus_id"

VIEWS = {
    "daily_results": f"""{KEYS}, c.cost, c.true_cost, c.bound, p.dual_value, p.make_whole, p.lost_opportunity,
        p.revenue_shortfall, p.uplift_paid, p.load_payment, p.resource_revenue, p.congestion_rent, c.demand_mwh,
        c.unserved_mwh, c.curtailed_mwh FROM {PRICINGS}""",
    "unit_results": f"""{KEYS}, u.name AS unit, u.technology, u.strategy, d.energy_mwh, s.revenue, d.cost,
        d.true_cost, s.make_whole, s.lost_opportunity, s.uplift_paid FROM {UNIT_DAYS}""",
    "hourly_prices": f"""{KEYS}, h.hour, b.name AS bus, h.price, h.energy_part,
        h.price - h.energy_part AS congestion_part FROM {BUS_HOURS}""",
    "hourly_dispatch": f"""{KEYS}, h.hour, u.name AS unit, h.is_on, h.output,
        COALESCE(own.output, h.output) AS self_scheduled_output
        FROM {PRICINGS} JOIN dispatch h ON h.clearing_id = c.id JOIN unit u ON u.id = h.unit_id
        LEFT JOIN self_schedule own ON own.pricing_id = p.id AND own.unit_id = h.unit_id AND own.hour = h.hour""",
    "daily_details": f"""{KEYS}, p.mean_price, c.gap, p.excess_reserve_cost, p.network_shortfall,
        p.slack_shortfall, c.surplus_mwh, c.reserve_shortfall_mwh, c.overload_mwh, c.self_committed_share,
        c.true_cost - base.true_cost AS efficiency_loss FROM {PRICINGS} LEFT JOIN clearing base
        ON base.scenario_id = sc.id AND base.world = 'baseline' AND base.day = c.day""",
    "unit_offers": f"""{KEYS}, u.name AS unit, u.owner, u.agent, u.strategy, d.action, d.energy_factor,
        d.no_load_factor, d.start_up_factor, d.self_committed_hours, d.capacity, d.rejection, d.cost, d.true_cost,
        s.revenue + s.uplift_paid - d.true_cost AS true_profit FROM {UNIT_DAYS}""",
    "hourly_system": f"""{KEYS}, h.hour, h.demand, h.mean_price
        FROM {PRICINGS} JOIN system_hour h ON h.pricing_id = p.id""",
    "hourly_load": f"""{KEYS}, h.hour, b.name AS bus, h.demand, h.unserved, h.surplus
        FROM {PRICINGS} JOIN bus_hour h ON h.clearing_id = c.id JOIN bus b ON b.id = h.bus_id""",
    "hourly_reserve": f"""{KEYS}, h.hour, k.name AS product, x.price, h.requirement, h.held, h.shortfall
        FROM {PRICINGS} JOIN product_hour h ON h.clearing_id = c.id JOIN product k ON k.id = h.product_id
        JOIN reserve_price x ON x.pricing_id = p.id AND x.product_id = h.product_id AND x.hour = h.hour""",
    "hourly_unit_reserve": f"""{KEYS}, h.hour, u.name AS unit, k.name AS product, h.held
        FROM {PRICINGS} JOIN unit_reserve h ON h.clearing_id = c.id JOIN unit u ON u.id = h.unit_id
        JOIN product k ON k.id = h.product_id""",
    "hourly_flows": f"""{KEYS}, h.hour, l.name AS line, h.flow, l.limit_mw, h.overload,
        COALESCE(x.price, 0.0) AS line_price
        FROM {PRICINGS} JOIN line_hour h ON h.clearing_id = c.id JOIN line l ON l.id = h.line_id
        LEFT JOIN line_price x ON x.pricing_id = p.id AND x.line_id = h.line_id AND x.hour = h.hour""",
    "scenario_parameters": "st.name AS study, sc.name AS scenario, sc.point, sc.sample, "
    + ", ".join(f"json_extract(sc.parameters, '$.{key}') AS {key}" for key in PARAMETERS.split())
    + " FROM study st JOIN scenario sc ON sc.study_id = st.id",
    "studies": "name AS study, settings, input_hash, versions FROM study",
    "warnings": f"""st.name AS study, sc.name AS scenario, c.world, c.day, w.message
        FROM {CLEARINGS} JOIN warning w ON w.clearing_id = c.id""",
    "failures": """st.name AS study, sc.name AS scenario, f.world, f.day, f.message, f.case_file
        FROM study st JOIN scenario sc ON sc.study_id = st.id JOIN failure f ON f.scenario_id = sc.id""",
}


def upgrade() -> None:
    _study_tables()
    _clearing_tables()
    _pricing_tables()
    for name, query in VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS SELECT {query}")


def _study_tables() -> None:
    op.create_table(
        "study", _id(), *_texts("name settings input_hash part_hashes versions"), sa.UniqueConstraint("name")
    )
    _entity("scenario", "study", "name", *_texts("name point parameters"), *_integers("sample"))
    _entity("rule", "study", "label", *_texts("label"))
    _entity("unit", "study", "name", *_texts("name kind technology owner agent strategy"))
    _entity("bus", "study", "name", *_texts("name"))
    _entity("product", "study", "name", *_texts("name"))
    _entity("line", "study", "name", *_texts("name"), sa.Column("limit_mw", sa.Float))
    _entity("failure", "scenario", "world", *_texts("world day message"), sa.Column("case_file", sa.Text))


def _clearing_tables() -> None:
    totals = _reals(
        "cost true_cost bound gap demand_mwh unserved_mwh surplus_mwh curtailed_mwh reserve_shortfall_mwh "
        "overload_mwh self_committed_share"
    )
    _entity("clearing", "scenario", "world day", *_texts("world day"), *totals, *_texts("checkpoint"))
    _facts("warning", "clearing", "position", *_texts("message"))
    offers = _reals("energy_mwh cost true_cost capacity energy_factor no_load_factor start_up_factor")
    choices = *_integers("self_committed_hours"), *_texts("action"), sa.Column("rejection", sa.Text)
    _facts("unit_day", "clearing", "unit_id", *offers, *choices)
    _facts("dispatch", "clearing", "unit_id hour", *_integers("is_on"), *_reals("output"))
    _facts("unit_reserve", "clearing", "unit_id product_id hour", *_reals("held"))
    _facts("bus_hour", "clearing", "bus_id hour", *_reals("demand unserved surplus"))
    _facts("product_hour", "clearing", "product_id hour", *_reals("requirement held shortfall"))
    _facts("line_hour", "clearing", "line_id hour", *_reals("flow overload"))


def _pricing_tables() -> None:
    """`self_schedule` holds only what differs from the dispatch, and `line_price` only what is not zero."""
    totals = _reals(
        "dual_value make_whole lost_opportunity revenue_shortfall excess_reserve_cost network_shortfall "
        "slack_shortfall uplift_paid load_payment resource_revenue congestion_rent mean_price"
    )
    _entity("pricing", "clearing", "rule_id", *_integers("rule_id"), *totals)
    _facts("unit_settlement", "pricing", "unit_id", *_reals("revenue make_whole lost_opportunity uplift_paid"))
    _facts("self_schedule", "pricing", "unit_id hour", *_reals("output"))
    _facts("system_hour", "pricing", "hour", *_reals("demand mean_price"))
    _facts("bus_price", "pricing", "bus_id hour", *_reals("price energy_part"))
    _facts("reserve_price", "pricing", "product_id hour", *_reals("price"))
    _facts("line_price", "pricing", "line_id hour", *_reals("price"))


def _entity(name: str, parent: str, unique: str, *columns: Any) -> None:
    op.create_table(name, _id(), _parent(parent), *columns, sa.UniqueConstraint(f"{parent}_id", *unique.split()))


def _facts(name: str, parent: str, keys: str, *columns: Any) -> None:
    key = sa.PrimaryKeyConstraint(f"{parent}_id", *keys.split())
    op.create_table(name, _parent(parent), *_integers(keys), *columns, key, sqlite_with_rowid=False)


def _id() -> Any:
    return sa.Column("id", sa.Integer, primary_key=True)


def _parent(name: str) -> Any:
    return sa.Column(f"{name}_id", sa.Integer, sa.ForeignKey(f"{name}.id", ondelete="CASCADE"), nullable=False)


def _texts(names: str) -> list[Any]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names.split()]


def _integers(names: str) -> list[Any]:
    return [sa.Column(name, sa.Integer, nullable=False) for name in names.split()]


def _reals(names: str) -> list[Any]:
    return [sa.Column(name, sa.Float, nullable=False) for name in names.split()]
