"""The schema. JSON is kept as text, byte for byte as it is served."""

from sqlalchemy import BigInteger, Column, Double, Index, MetaData, Table, Text

metadata = MetaData()

# One row. Taking cursors from it locks it until commit, so cursors follow commit order.
head = Table(
    "head",
    metadata,
    Column("store_id", Text, primary_key=True),
    Column("cursor", BigInteger, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("id", Text, primary_key=True),
    Column("definition", Text, nullable=False),
    Column("status", Text, nullable=False),
)

events = Table(
    "events",
    metadata,
    Column("cursor", BigInteger, primary_key=True, autoincrement=False),
    Column("session_id", Text),  # null once a new session has taken the id
    Column("step", BigInteger, nullable=False),
    Column("stored_at", Double, nullable=False),
    Column("body", Text, nullable=False),
    Index("events_by_session", "session_id", "cursor"),
)

alarms = Table(
    "alarms",
    metadata,
    Column("id", Text, primary_key=True),
    Column("session_id", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("opened_cursor", BigInteger, nullable=False),
    Column("opened_at", Double, nullable=False),
    Column("changed_at", Double, nullable=False),
    Column("body", Text, nullable=False),
    Index("alarms_by_session", "session_id", "opened_cursor"),
    Index("alarms_by_state", "state", "opened_cursor"),
    Index("alarms_in_order", "opened_cursor"),
)

receipts = Table(
    "receipts",
    metadata,
    Column("session_id", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("reply", Text, nullable=False),
    Column("stored_at", Double, nullable=False),
    Index("receipts_by_age", "stored_at"),
)
