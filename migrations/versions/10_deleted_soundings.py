"""Where and when deleted soundings were, so that verification knows one that is uploaded again."""

import sqlalchemy as sa
from alembic import op

revision = "deleted_soundings"
down_revision = "library_log"


def upgrade() -> None:
    op.create_table(
        "deleted_soundings",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("station_id", sa.String, nullable=False),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False, index=True),
        sa.Column("latitude", sa.Double, nullable=False),
        sa.Column("longitude", sa.Double, nullable=False),
        sa.Column("created_revision", sa.Integer, nullable=False),
        sa.Column("collocated_revision", sa.Integer),
        sa.Column("last_revision", sa.Integer, nullable=False),
    )
