"""The fields of view that an admin has fed, and the collocations that are made from them."""

import sqlalchemy as sa
from alembic import op

revision = "fed_views"
down_revision = "forecasts"


def upgrade() -> None:
    op.add_column("collocations", sa.Column("automatic", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "fed_views",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("fed_at", sa.DateTime(timezone=True), nullable=False, index=True),
        sa.Column("is_matched", sa.Boolean, nullable=False),
        sa.Column("source", sa.String, nullable=False),
        sa.Column("start_s", sa.Double, nullable=False),
        sa.Column("end_s", sa.Double, nullable=False),
        sa.Column("south", sa.Double, nullable=False),
        sa.Column("north", sa.Double, nullable=False),
        sa.Column("positions", sa.LargeBinary, nullable=False),
        sa.Column("requests", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "fed_matching",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("library_revision", sa.Integer, nullable=False),
    )
