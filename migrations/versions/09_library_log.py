"""A log of the library's latest changes, and a token that tells two histories with one revision apart."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "library_log"
down_revision = "sounding_reports"


def upgrade() -> None:
    op.add_column("library_state", sa.Column("token", sa.String, nullable=False, server_default=""))
    op.execute(sa.text("UPDATE library_state SET token = :token").bindparams(token=secrets.token_hex(8)))
    op.create_table(
        "library_log",
        sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("previous_token", sa.String, nullable=False),
        sa.Column("sounding_ids", sa.JSON, nullable=False),
        sa.Column("collocation_ids", sa.JSON, nullable=False),
    )
