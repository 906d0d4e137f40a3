"""Format 2. Stores depend on it, so change the schema with a new file, never here.

Checkpoints of format 1 stay as they are. Each is replaced at its session's next change.
"""

import json
import time
from datetime import datetime
from hashlib import blake2b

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
    """Add the tables and columns of version 2, and index the alarms that are already stored."""
    _add_delivery_tables()
    _name_superseded_events()
    _add_rows_table()
    _add_triage_tables()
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


def _add_triage_tables() -> None:
    facts = op.create_table(
        "alarm_facts",
        Column(
            "opened_cursor",
            BigInteger().with_variant(Integer, "sqlite"),
            primary_key=True,
            autoincrement=False,
        ),
        Column("alarm_id", Text, nullable=False),
        Column("session_id", Text, nullable=False),
        Column("state", Text, nullable=False),
        Column("verdict", Text),
        Column("silenced_by", Text),
        Column("time", Double, nullable=False),
        Column("rarity", Double, nullable=False),
        Column("size", Integer, nullable=False),
        Index("facts_by_alarm", "alarm_id"),
        Index("facts_by_session", "session_id", "opened_cursor"),
        Index("facts_by_time", "time", "opened_cursor", "size", "rarity", "state", "verdict"),
        Index("facts_by_rarity", "rarity", "opened_cursor", "size", "time", "state", "verdict"),
        Index("facts_by_size", "size", "opened_cursor", "rarity", "time", "state", "verdict"),
    )
    members = op.create_table(
        "alarm_members",
        Column("member", BigInteger, primary_key=True, autoincrement=False),
        Column("opened_cursor", BigInteger, primary_key=True, autoincrement=False),
        Index("members_by_alarm", "opened_cursor"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "silences",
        Column("session_id", Text, primary_key=True),
        Column("id", Text, primary_key=True),
        Column("until", Double),
        Column("body", Text, nullable=False),
    )
    connection, after = op.get_bind(), -1
    page = text(
        "SELECT opened_cursor, id, session_id, state, opened_at, body FROM alarms "
        "WHERE opened_cursor > :after ORDER BY opened_cursor LIMIT 2000"
    )
    while rows := connection.execute(page, {"after": after}).all():
        known, names, after = [], list[dict[str, int]](), rows[-1].opened_cursor
        for cursor, alarm_id, session_id, state, opened_at, body in rows:
            community, opened = _community_and_time(body)
            place = {"opened_cursor": cursor, "alarm_id": alarm_id, "session_id": session_id}
            when = datetime.fromisoformat(opened).timestamp() if opened else opened_at
            known.append(
                place | {"state": state, "time": when, "rarity": 0, "size": len(community)}
            )
            digests = {blake2b(name.encode(), digest_size=8).digest() for name in community}
            names += [
                {"member": int.from_bytes(d, signed=True), "opened_cursor": cursor} for d in digests
            ]
        op.bulk_insert(facts, known)
        op.bulk_insert(members, names)


def _community_and_time(body: str) -> tuple[list[str], str | None]:
    """One damaged alarm must not stop the migration."""
    try:
        alarm = json.loads(body)
        return alarm["community"], alarm["opened_time"]
    except (ValueError, LookupError):
        return [], None


def _name_superseded_events() -> None:
    """Format 1 marked them by taking their session's id away."""
    op.add_column("events", Column("superseded", Boolean, nullable=False, server_default=false()))
    connection = op.get_bind()
    nameless = connection.execute(text("SELECT cursor, body FROM events WHERE session_id IS NULL"))
    rows = [{"cursor": cursor, "id": json.loads(body)["session"]} for cursor, body in nameless]
    if rows:
        update = "UPDATE events SET session_id = :id, superseded = TRUE WHERE cursor = :cursor"
        connection.execute(text(update), rows)
