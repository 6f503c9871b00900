"""Format 6: what is carried over midnight, what is repaid, and which corrections a study began with."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

AMOUNTS = {
    "unit_settlement": "carried_value carried_in carried_out",
    "real_time_settlement": "repaid carried_value",
    "real_time_pricing": "repaid",
}


def upgrade() -> None:
    for table, names in AMOUNTS.items():
        for name in names.split():
            op.add_column(table, sa.Column(name, sa.Float, nullable=False, server_default="0"))
    op.add_column("study", sa.Column("corrections", sa.Integer, nullable=False, server_default="0"))
