"""Each instrument's departures from forecasts by day, and the health of its channels."""

import sqlalchemy as sa
from alembic import op

revision = "monitoring"
down_revision = "fed_views"


def upgrade() -> None:
    op.create_table(
        "monitored_instruments",
        sa.Column("instrument", sa.String, primary_key=True),
        sa.Column("radiance_kind", sa.String, primary_key=True),
        sa.Column("health", sa.LargeBinary),
        sa.Column("channels", sa.JSON),
        sa.Column("ailments", sa.JSON),
        sa.Column("anchor", sa.JSON),
    )
    op.create_table(
        "monitored_days",
        sa.Column("instrument", sa.String, primary_key=True),
        sa.Column("radiance_kind", sa.String, primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("sums", sa.LargeBinary, nullable=False),
        sa.Column("digests", sa.LargeBinary, nullable=False),
        sa.Column("statuses", sa.JSON, nullable=False),
    )
