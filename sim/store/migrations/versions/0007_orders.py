"""Format 7: what buyers pay, the bids that count as load, welfare lost, and rejected orders."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

AMOUNTS = {
    "clearing": "bid_mwh",
    "pricing": "buyers_pay premium",
    "system_hour": "bids",
    "real_time_day": "bid_mwh",
    "real_time_pricing": "buyers_pay",
}
BUYERS_PAY = """UPDATE {table} SET buyers_pay = load_payment - (
    SELECT TOTAL({received}) FROM {by_unit} s JOIN unit u ON u.id = s.unit_id
    WHERE s.pricing_id = {table}.{key} AND u.kind IN ('demand_bid', 'block_bid'))"""


def upgrade() -> None:
    for table, names in AMOUNTS.items():
        for name in names.split():
            op.add_column(table, sa.Column(name, sa.Float, nullable=False, server_default="0"))
    op.add_column("pricing", sa.Column("rejected", sa.Integer))
    op.add_column("pricing", sa.Column("forgone", sa.Float))
    received = "s.revenue + s.uplift_paid"
    op.execute(BUYERS_PAY.format(table="pricing", key="id", by_unit="unit_settlement", received=received))
    op.execute(
        BUYERS_PAY.format(
            table="real_time_pricing",
            key="pricing_id",
            by_unit="real_time_settlement",
            received=f"{received} - s.uplift_charged",
        )
    )
    op.create_table(
        "rejected_order",
        sa.Column("pricing_id", sa.Integer, sa.ForeignKey("pricing.id", ondelete="CASCADE"), nullable=False),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("unit_id", "position")),
        sa.Column("block", sa.Text),
        sa.Column("forgone", sa.Float, nullable=False),
        sa.PrimaryKeyConstraint("pricing_id", "unit_id", "position"),
        sqlite_with_rowid=False,
    )
