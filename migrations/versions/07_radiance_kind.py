"""What kind of radiance each collocation holds, and each calibration was fitted on."""

import sqlalchemy as sa
from alembic import op

revision = "radiance_kind"
down_revision = "simulation_notice"


def upgrade() -> None:
    for table in ("collocations", "calibrations"):
        # Requests that name no kind are brightness too, so what was learned goes on serving them.
        op.add_column(table, sa.Column("radiance_kind", sa.String, nullable=False, server_default="brightness"))
        op.execute(f"UPDATE {table} SET radiance_kind = 'simulated' WHERE EXISTS (SELECT 1 FROM simulation_notice)")
