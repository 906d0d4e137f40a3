"""Format 1. Stores depend on it, so change the schema with a new file, never here."""

import uuid
from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, PrimaryKeyConstraint, Text

revision = "1"
down_revision = None

NULLABLE = ("sessions.flush_at", "events.session_id", "alarms.picture")


def _create(table: str, key: str, /, **types: Any) -> Any:
    columns = [
        Column(name, kind, nullable=f"{table}.{name}" in NULLABLE, autoincrement=False)
        for name, kind in types.items()
    ]
    return op.create_table(table, *columns, PrimaryKeyConstraint(*key.split()))


def upgrade() -> None:
    """Create the first tables, and give the store its id."""
    head = _create("head", "store_id", store_id=Text, cursor=BigInteger)
    op.bulk_insert(head, [{"store_id": uuid.uuid4().hex, "cursor": 0}])
    _create(
        "sessions",
        "id",
        id=Text,
        status=Text,
        incarnation=Text,
        version=BigInteger,
        checkpoint_version=BigInteger,
        idle_seconds=Double,
        flush_at=Double,
    )
    _create("definitions", "session_id", session_id=Text, body=Text)
    _create("checkpoints", "session_id part", session_id=Text, part=Integer, data=LargeBinary)
    _create(
        "log",
        "session_id version",
        session_id=Text,
        version=BigInteger,
        checksum=BigInteger,
        entry=LargeBinary,
    )
    _create(
        "events",
        "cursor",
        cursor=BigInteger,
        session_id=Text,
        step=BigInteger,
        stored_at=Double,
        opened_at=Double,
        body=Text,
    )
    _create(
        "alarms",
        "id",
        id=Text,
        session_id=Text,
        state=Text,
        opened_cursor=BigInteger,
        opened_at=Double,
        changed_at=Double,
        body=Text,
        picture=Text,
    )
    _create(
        "receipts",
        "session_id key",
        session_id=Text,
        key=Text,
        digest=Text,
        reply=Text,
        stored_at=Double,
    )
    _create("deliveries", "target", target=Text, cursor=BigInteger)
    op.create_index("sessions_by_flush", "sessions", ["flush_at"])
    op.create_index("events_by_session", "events", ["session_id", "cursor"])
    op.create_index("events_by_age", "events", ["stored_at"])
    op.create_index("alarms_by_session", "alarms", ["session_id", "opened_cursor"])
    op.create_index("alarms_by_state", "alarms", ["state", "opened_cursor"])
    op.create_index("alarms_in_order", "alarms", ["opened_cursor"])
    op.create_index("receipts_by_age", "receipts", ["stored_at"])
