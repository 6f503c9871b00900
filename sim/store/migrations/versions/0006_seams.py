"""Format 6: what is carried over midnight or repaid, constraints, replays, corrections, whole offers and virtuals."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

AMOUNTS = {
    "unit_settlement": "carried_value carried_in carried_out",
    "real_time_settlement": "repaid carried_value",
    "real_time_pricing": "repaid",
    "pricing": "constraint_rent",
}
COUNTS = {"study": "corrections is_replay", "unit_day": "for_reliability", "real_time_unit": "for_reliability"}


def upgrade() -> None:
    for table, names in AMOUNTS.items():
        for name in names.split():
            op.add_column(table, sa.Column(name, sa.Float, nullable=False, server_default="0"))
    for table, names in COUNTS.items():
        for name in names.split():
            op.add_column(table, sa.Column(name, sa.Integer, nullable=False, server_default="0"))
    for name in ("price_gap", "virtual_sold_mwh", "virtual_bought_mwh", "virtual_profit"):
        op.add_column("real_time_pricing", sa.Column(name, sa.Float))
    for activities, prices, time in (
        ("constraint_hour", "constraint_price", "hour"),
        ("real_time_constraint", "real_time_constraint_price", "minute"),
    ):
        keys, kind = {"name": sa.Text, time: sa.Integer}, {"per": sa.Text, "priced": sa.Integer}
        _facts(activities, "clearing", keys, kind | {"activity": sa.Float}, ("least", "most"))
        _facts(prices, "pricing", keys, {"price": sa.Float})
    _facts("constraint_charge", "pricing", {"unit_id": sa.Integer, "hour": sa.Integer}, {"charge": sa.Float})
    op.create_table(
        "offer_term",
        sa.Column("clearing_id", sa.Integer, sa.ForeignKey("clearing.id", ondelete="CASCADE"), nullable=False),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("unit_id", "position")),
        sa.Column("term", sa.Text, nullable=False),
        sa.Column("hour", sa.Integer),
        *(sa.Column(name, sa.Float) for name in ("offered", "truth")),
        sa.PrimaryKeyConstraint("clearing_id", "unit_id", "position"),
        sqlite_with_rowid=False,
    )
    when = {"day": sa.Text, "bus": sa.Text, "minute": sa.Integer}
    _facts("observed_price", "study", when, {"minutes": sa.Integer, "price": sa.Float})


def _facts(
    table: str, parent: str, keys: dict[str, Any], values: dict[str, Any], optional: tuple[str, ...] = ()
) -> None:
    op.create_table(
        table,
        sa.Column(f"{parent}_id", sa.Integer, sa.ForeignKey(f"{parent}.id", ondelete="CASCADE"), nullable=False),
        *(sa.Column(name, kind, nullable=False) for name, kind in (keys | values).items()),
        *(sa.Column(name, sa.Float) for name in optional),
        sa.PrimaryKeyConstraint(f"{parent}_id", *keys),
        sqlite_with_rowid=False,
    )
