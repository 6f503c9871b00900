"""Format 8: the periods in which a unit had no output on offer."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("dispatch", sa.Column("is_out", sa.Integer))
