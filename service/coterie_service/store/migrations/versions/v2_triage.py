"""Format 2. Stores depend on it, so change the schema with a new file, never here.

Checkpoints of format 1 stay as they are. Each is replaced at its session's next change.
"""

import json
import time

from alembic import op
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    Text,
    false,
    text,
)

revision = "2"
down_revision = "1"


def upgrade() -> None:
    _add_delivery_tables()
    _name_superseded_events()
    _add_rows_table()
    op.add_column("sessions", Column("heard_at", Double))
    op.execute(
        text("UPDATE sessions SET heard_at = :now WHERE version > 0").bindparams(now=time.time())
    )


def _add_delivery_tables() -> None:
    op.create_table(
        "set_aside",
        Column("id", Integer, primary_key=True),
        Column("target", Text, nullable=False),
        Column("session_id", Text, nullable=False),
        Column("opened_at", Double, nullable=False),
        Column("body", Text, nullable=False),
        Column("cause", Text, nullable=False),
        Column("attempts", Integer, nullable=False),
        Column("failed_at", Double, nullable=False),
        Column("queued", Boolean, nullable=False),
        Index("set_aside_by_target", "target", "queued", "id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "holds",
        Column("target", Text, primary_key=True),
        Column("alarm_id", Text, primary_key=True),
        Column("session_id", Text, nullable=False),
        Column("opened_at", Double, nullable=False),
        Column("since", Double, nullable=False),
        Column("body", Text, nullable=False),
    )


def _add_rows_table() -> None:
    op.create_table(
        "alarm_rows",
        Column("alarm_id", Text, primary_key=True),
        Column("session_id", Text, nullable=False),
        Column("omitted", BigInteger, nullable=False),
        Column("data", LargeBinary, nullable=False),
        Index("alarm_rows_by_session", "session_id"),
    )


def _name_superseded_events() -> None:
    """Format 1 marked them by taking their session's id away."""
    op.add_column("events", Column("superseded", Boolean, nullable=False, server_default=false()))
    connection = op.get_bind()
    nameless = connection.execute(text("SELECT cursor, body FROM events WHERE session_id IS NULL"))
    rows = [{"cursor": cursor, "id": json.loads(body)["session"]} for cursor, body in nameless]
    if rows:
        update = "UPDATE events SET session_id = :id, superseded = TRUE WHERE cursor = :cursor"
        connection.execute(text(update), rows)
