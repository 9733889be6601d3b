"""Jobs: their uploads, tasks, results and errors."""

import sqlalchemy as sa
from alembic import op

revision = "jobs"
down_revision = "coefficient_sets"


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("status", sa.String, nullable=False, index=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("files", sa.JSON, nullable=False),
        sa.Column("options", sa.JSON, nullable=False),
        sa.Column("items_read", sa.Integer, nullable=False),
        sa.Column("all_read", sa.Boolean, nullable=False),
        sa.Column("tally", sa.JSON, nullable=False),
        sa.Column("error", sa.JSON),
    )
    op.create_table(
        "job_uploads",
        sa.Column("job_id", sa.String, primary_key=True),
        sa.Column("file", sa.Integer, primary_key=True),
        sa.Column("block", sa.Integer, primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "job_tasks",
        *_job_and_item("first_item"),
        sa.Column("failures", sa.Integer, nullable=False),
        sa.Column("leased_by", sa.String),
        sa.Column("leased_until", sa.DateTime(timezone=True), nullable=False),
        sa.Column("chunk", sa.LargeBinary),
    )
    op.create_table("job_results", *_job_and_item("first_item"), sa.Column("answers", sa.LargeBinary, nullable=False))
    op.create_table("job_errors", *_job_and_item("item"), sa.Column("answer", sa.JSON, nullable=False))


def _job_and_item(item_name: str) -> tuple[sa.Column[str], sa.Column[int]]:
    return (
        sa.Column("job_id", sa.String, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column(item_name, sa.Integer, primary_key=True),
    )
