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
