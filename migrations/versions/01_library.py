"""Keys and the library: stations, soundings and collocations."""

import sqlalchemy as sa
from alembic import op

revision = "library"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("name", sa.String, nullable=False),
        sa.Column("role", sa.String, nullable=False),
        sa.Column("digest", sa.LargeBinary, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True)),
    )
    op.create_table(
        "library_state",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("revision", sa.Integer, nullable=False),
    )
    _create_stations()
    _create_soundings()
    _create_collocations()


def _create_stations() -> None:
    op.create_table(
        "stations",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("name", sa.String),
        sa.Column("latitude", sa.Double, nullable=False),
        sa.Column("longitude", sa.Double, nullable=False),
        sa.Column("elevation_m", sa.Double),
        sa.Column("aliases", sa.JSON, nullable=False),
        sa.Column("declared", sa.Boolean, nullable=False),
    )
    op.create_table(
        "station_keys",
        sa.Column("key", sa.String, primary_key=True),
        sa.Column(
            "station_id", sa.String, sa.ForeignKey("stations.id", ondelete="CASCADE"), nullable=False, index=True
        ),
    )


def _create_soundings() -> None:
    op.create_table(
        "soundings",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("station_id", sa.String, sa.ForeignKey("stations.id", ondelete="CASCADE"), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("launch_time", sa.DateTime(timezone=True)),
        sa.Column("latitude", sa.Double, nullable=False),
        sa.Column("longitude", sa.Double, nullable=False),
        sa.Column("elevation_m", sa.Double, nullable=False),
        sa.Column("surface_pressure_hpa", sa.Double, nullable=False),
        sa.Column("measured_top_hpa", sa.Double, nullable=False),
        sa.Column("humidity_top_hpa", sa.Double),
        sa.Column("level_count", sa.Integer, nullable=False),
        sa.Column("format", sa.String, nullable=False),
        sa.Column("created_revision", sa.Integer, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("digest", sa.LargeBinary, nullable=False),
        sa.Column("native", sa.LargeBinary, nullable=False),
        sa.Index("ix_soundings_station_id_time", "station_id", "time"),
        sa.Index("ix_soundings_time_id", "time", "id"),
    )
    op.create_table(
        "sounding_levels",
        sa.Column("sounding_id", sa.String, sa.ForeignKey("soundings.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("uploaded", sa.LargeBinary, nullable=False),
        sa.Column("cleaned", sa.LargeBinary, nullable=False),
        sa.Column("repairs", sa.JSON, nullable=False),
        sa.Column("unsupported", sa.JSON, nullable=False),
    )


def _create_collocations() -> None:
    op.create_table(
        "collocations",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("identity", sa.LargeBinary, nullable=False, unique=True),
        sa.Column(
            "sounding_id", sa.String, sa.ForeignKey("soundings.id", ondelete="CASCADE"), nullable=False, index=True
        ),
        sa.Column("station_id", sa.String, nullable=False, index=True),
        sa.Column("label", sa.String),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("latitude", sa.Double, nullable=False),
        sa.Column("longitude", sa.Double, nullable=False),
        sa.Column("distance_km", sa.Double, nullable=False),
        sa.Column("time_gap_s", sa.Double, nullable=False),
        sa.Column("flag_reason", sa.String),
        sa.Column("created_revision", sa.Integer, nullable=False),
        sa.Column("layout", sa.String, nullable=False),
        sa.Column("scene", sa.LargeBinary, nullable=False),
        sa.Index("ix_collocations_time_id", "time", "id"),
    )
