"""Gridded forecasts, in parts and tiles."""

import sqlalchemy as sa
from alembic import op

revision = "forecasts"
down_revision = "retrieval_identity"


def upgrade() -> None:
    op.create_table(
        "forecasts",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("model", sa.String),
        sa.Column("valid_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("token", sa.String, nullable=False),
        sa.Column("grid_key", sa.String, nullable=False),
        sa.Column("grid", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_forecasts_valid_time", "forecasts", ["valid_time"])
    op.create_table(
        "forecast_parts",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("forecast_id", sa.String, sa.ForeignKey("forecasts.id", ondelete="CASCADE"), nullable=False),
        sa.Column("reference_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("fields", sa.JSON, nullable=False),
        sa.Column("size_bytes", sa.BigInteger, nullable=False),
    )
    op.create_index("ix_forecast_parts_forecast_id", "forecast_parts", ["forecast_id"])
    op.create_table(
        "forecast_tiles",
        sa.Column("part_id", sa.String, sa.ForeignKey("forecast_parts.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
