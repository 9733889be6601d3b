"""The identity by which a retrieval that is sent again replaces the earlier one."""

import sqlalchemy as sa
from alembic import op

revision = "retrieval_identity"
down_revision = "deleted_soundings"


def upgrade() -> None:
    op.add_column("retrievals", sa.Column("identity", sa.LargeBinary))
    op.create_index("ix_retrievals_identity", "retrievals", ["identity"], unique=True)
    op.create_table(
        "retrieval_replacements",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("token", sa.String, nullable=False),
    )
