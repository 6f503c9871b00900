"""Format 8: the periods in which a unit had no output on offer, and the edition of a bundled study."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("dispatch", sa.Column("is_out", sa.Integer))
    op.add_column("study", sa.Column("edition", sa.Integer, nullable=False, server_default="0"))
