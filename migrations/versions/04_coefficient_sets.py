"""Coefficient sets."""

import sqlalchemy as sa
from alembic import op

revision = "coefficient_sets"
down_revision = "calibrations"


def upgrade() -> None:
    op.create_table(
        "coefficient_sets",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("identity", sa.String, nullable=False, unique=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("station_ids", sa.String, nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("latitude", sa.Double, nullable=False),
        sa.Column("longitude", sa.Double, nullable=False),
        sa.Column("description", sa.JSON, nullable=False),
        sa.Column("arrays", sa.LargeBinary, nullable=False),
    )
