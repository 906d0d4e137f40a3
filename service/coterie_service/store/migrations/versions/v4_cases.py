"""Format 4. Stores depend on it, so change the schema with a new file, never here.

It adds cases, and the search for parts of ids. `store/backfill.py` fills their tables.
"""

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Index, Integer, LargeBinary, Text

revision = "4"
down_revision = "3"


def upgrade() -> None:
    """Add the tables and columns of version 4."""
    op.add_column("alarm_rows", Column("edges", LargeBinary))
    op.add_column("sessions", Column("upload", Text))
    op.create_table(
        "alarm_names",
        Column("opened_cursor", BigInteger, primary_key=True, autoincrement=False),
        Column("caseless", LargeBinary, nullable=False),
        Column("spelled", LargeBinary, nullable=False),
    )
    op.create_table(
        "cases",
        Column("id", Text, primary_key=True),
        Column("session_id", Text, nullable=False),
        Column("merged_into", Text),
        Column("state", Text, nullable=False),
        Column("assignee", Text),
        Column("opened_cursor", BigInteger, nullable=False),
        Column("latest_cursor", BigInteger, nullable=False),
        Column("rarity", Double, nullable=False),
        Column("changed_at", Double, nullable=False),
        Column("worked_at", Double, nullable=False),
        Column("size", Integer, nullable=False),
        Column("core", Text, nullable=False),
        Column("cleared", Text, nullable=False),
        Column("groups", Text, nullable=False),
        Column("members", Text, nullable=False),
        Index("cases_by_session", "session_id", "opened_cursor"),
        Index("cases_in_order", "opened_cursor"),
        Index("cases_by_state", "state", "latest_cursor"),
        Index("cases_by_age", "changed_at"),
        Index("cases_by_merge", "merged_into"),
    )
    op.create_table(
        "case_accounts",
        Column("session_id", Text, primary_key=True),
        Column("member", BigInteger, primary_key=True, autoincrement=False),
        Column("case_id", Text, primary_key=True),
        Index("accounts_by_case", "case_id"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "case_alarms",
        Column("alarm_id", Text, primary_key=True),
        Column("session_id", Text, nullable=False),
        Column("case_id", Text, nullable=False),
        Column("opened_cursor", BigInteger, nullable=False),
        Column("rarity", Double, nullable=False),
        Column("score", Double, nullable=False),
        Column("body", Text, nullable=False),
        Index("alarms_by_case", "case_id", "opened_cursor"),
    )
    op.create_table(
        "case_history",
        Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("session_id", Text, nullable=False),
        Column("case_id", Text, nullable=False),
        Column("body", Text, nullable=False),
        Index("history_by_case", "case_id", "id"),
    )
