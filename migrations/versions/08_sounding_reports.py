"""Soundings that start aloft, and the reports of which a sounding was joined."""

import sqlalchemy as sa
from alembic import op

revision = "sounding_reports"
down_revision = "radiance_kind"


def upgrade() -> None:
    op.add_column("soundings", sa.Column("starts_aloft", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "sounding_reports",
        sa.Column("station_id", sa.String, primary_key=True),
        sa.Column("kind", sa.String, primary_key=True),
        sa.Column("digest", sa.LargeBinary, primary_key=True),
        sa.Column("sounding_id", sa.String, sa.ForeignKey("soundings.id", ondelete="CASCADE"), index=True),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("launch_time", sa.DateTime(timezone=True)),
        sa.Column("format", sa.String, nullable=False),
        sa.Column("latitude", sa.Double, nullable=False),
        sa.Column("longitude", sa.Double, nullable=False),
        sa.Column("elevation_m", sa.Double),
        sa.Column("bottom_hpa", sa.Double, nullable=False),
        sa.Column("top_hpa", sa.Double, nullable=False),
        sa.Column("uploaded", sa.LargeBinary, nullable=False),
        sa.Column("stored_at", sa.DateTime(timezone=True), nullable=False),
        sa.Index("ix_sounding_reports_station_id_time", "station_id", "time"),
    )
