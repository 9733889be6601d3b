"""Calibration versions, and what admins have chosen for each instrument."""

import sqlalchemy as sa
from alembic import op

revision = "calibrations"
down_revision = "retrievals"


def upgrade() -> None:
    op.create_table(
        "calibrations",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("instrument", sa.String, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("origin", sa.String, nullable=False),
        sa.Column("requested_form", sa.String, nullable=False),
        sa.Column("form", sa.String, nullable=False),
        sa.Column("library_revision", sa.Integer, nullable=False),
        sa.Column("fingerprint", sa.String, nullable=False),
        sa.Column("evidence", sa.JSON, nullable=False),
        sa.Column("tuning", sa.JSON),
        sa.Column("coefficients", sa.LargeBinary, nullable=False),
        sa.UniqueConstraint("instrument", "version", name="uq_calibrations_instrument_version"),
    )
    op.create_table(
        "calibration_choices",
        sa.Column("instrument", sa.String, primary_key=True),
        sa.Column("pinned_id", sa.String, sa.ForeignKey("calibrations.id")),
        sa.Column("switched_off", sa.JSON, nullable=False),
    )
