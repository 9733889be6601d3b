"""The mark on a database of simulated data."""

import sqlalchemy as sa
from alembic import op

revision = "simulation_notice"
down_revision = "jobs"


def upgrade() -> None:
    op.create_table(
        "simulation_notice",
        sa.Column("text", sa.String, nullable=False),
        sa.PrimaryKeyConstraint("text", name="pk_simulation_notice"),
    )
