"""Format 3. Stores depend on it, so change the schema with a new file, never here.

The members of alarms and of silences get their sides.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from hashlib import blake2b
from typing import Any

from alembic import op
from sqlalchemy import Column, SmallInteger, text

revision = "3"
down_revision = "2"

_ALL_MEMBERS = "UPDATE alarm_members SET sides = :sides WHERE opened_cursor = :cursor"


def upgrade() -> None:
    """Add the column `sides`, and take each silence's sides from the alarm that it shares most."""
    op.add_column(
        "alarm_members", Column("sides", SmallInteger, nullable=False, server_default="3")
    )
    connection, silences = op.get_bind(), dict[str, list[Any]]()
    for session_id, body in connection.execute(text("SELECT session_id, body FROM silences")):
        with suppress(ValueError):  # one damaged row must not stop the migration
            silences.setdefault(session_id, []).append(json.loads(body))
    most_shared: dict[tuple[str, str], int] = {}
    for cursor, session_id, sources, targets in _two_sided_alarms():
        _mark_sides(cursor, sources, targets)
        for silence in silences.get(session_id, ()):
            names, key = silence["members"], (session_id, silence["id"])
            shared = sum(name in sources or name in targets for name in names)
            if len(names) > 1 and shared >= most_shared.get(key, len(names) / 2):
                most_shared[key] = shared
                silence["sides"] = {
                    "sources": [name for name in names if name in sources],
                    "targets": [name for name in names if name in targets],
                }
    update = text("UPDATE silences SET body = :body WHERE session_id = :session AND id = :id")
    for session_id, own in silences.items():
        for silence in (silence for silence in own if "sides" in silence):
            body = json.dumps(silence)
            connection.execute(update, {"body": body, "session": session_id, "id": silence["id"]})


def _two_sided_alarms() -> Iterator[tuple[int, str, set[str], set[str]]]:
    """Yield each one's first cursor, its session, its sources and its targets, the oldest first."""
    page = text(
        "SELECT opened_cursor, session_id, body FROM alarms WHERE opened_cursor > :after "
        "AND body LIKE :pattern ORDER BY opened_cursor LIMIT 50"
    )
    connection, after = op.get_bind(), -1
    while rows := connection.execute(page, {"after": after, "pattern": '%"sides":{%'}).all():
        after = rows[-1].opened_cursor
        for cursor, session_id, body in rows:
            try:
                sides = json.loads(body)["sides"]
            except (ValueError, LookupError):
                continue
            yield cursor, session_id, set(sides["sources"]), set(sides["targets"])


def _mark_sides(cursor: int, sources: set[str], targets: set[str]) -> None:
    connection = op.get_bind()
    connection.execute(text(_ALL_MEMBERS), {"sides": 1, "cursor": cursor})
    for name in targets:
        key = int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), signed=True)
        values = {"sides": 3 if name in sources else 2, "cursor": cursor, "key": key}
        connection.execute(text(f"{_ALL_MEMBERS} AND member = :key"), values)
