"""Stored retrievals."""

import sqlalchemy as sa
from alembic import op

revision = "retrievals"
down_revision = "library"


def upgrade() -> None:
    op.create_table(
        "retrievals",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, index=True),
        sa.Column("time_s", sa.Double, nullable=False),
        sa.Column("latitude", sa.Double, nullable=False),
        sa.Column("longitude", sa.Double, nullable=False),
        sa.Column("zone", sa.Integer, nullable=False),
        sa.Column("station_id", sa.String),
        sa.Column("label", sa.String, index=True),
        sa.Column("method", sa.String, nullable=False),
        sa.Column("instruments", sa.String, nullable=False),
        sa.Column("flag", sa.SmallInteger, nullable=False),
        sa.Column("cloud_fraction", sa.Double),
        sa.Column("library_revision", sa.Integer, nullable=False),
        sa.Column("surface_pressure_hpa", sa.Double, nullable=False),
        sa.Column("elevation_m", sa.Double, nullable=False),
        sa.Column("sounding_ids", sa.String, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
        sa.Column("details", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_retrievals_time", "retrievals", ["time_s", "id", "latitude", "longitude", "flag"])
    op.create_index("ix_retrievals_station_id_time_s", "retrievals", ["station_id", "time_s"])
    op.create_index("ix_retrievals_place", "retrievals", ["zone", "longitude", "latitude", "time_s", "flag", "id"])
