"""What one request does to the store, and how that is written."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
from sqlalchemy import Connection, bindparam, select

from coterie import Event
from coterie_service.schemas import SessionDefinition, SessionStatus
from coterie_service.store.tables import alarms, events, head, receipts, sessions

_SET_STATUS = sessions.update().where(sessions.c.id == bindparam("session_id"))


@dataclass
class Receipt:
    """The reply to a request that carried an `Idempotency-Key`."""

    key: str
    digest: str
    reply: Mapping[str, Any]


@dataclass
class Change:
    session_id: str
    status: SessionStatus
    events: list[Event] = field(default_factory=list)
    receipt: Receipt | None = None
    definition: SessionDefinition | None = None


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def write_changes(connection: Connection, changes: Sequence[Change]) -> None:
    """Write changes to different sessions. Gives each event its cursor, in place."""
    now = time.time()
    connection.execute(
        _SET_STATUS, [{"session_id": c.session_id, "status": as_json(c.status)} for c in changes]
    )
    for change in changes:
        if change.definition:
            row = {"session_id": change.session_id, "definition": as_json(change.definition)}
            connection.execute(_SET_STATUS, row)
    write_events(connection, [event for change in changes for event in change.events])
    kept = [
        {
            "session_id": change.session_id,
            "key": change.receipt.key,
            "digest": change.receipt.digest,
            "reply": as_json(change.receipt.reply),
            "stored_at": now,
        }
        for change in changes
        if change.receipt
    ]
    if kept:
        connection.execute(receipts.insert(), kept)


def write_events(connection: Connection, new: Sequence[Event]) -> None:
    if not new:
        return
    now = time.time()
    take = head.update().values(cursor=head.c.cursor + len(new)).returning(head.c.cursor)
    last = connection.execute(take).scalar_one()
    for cursor, event in enumerate(new, last - len(new) + 1):
        event["cursor"] = cursor
        _write_alarm(connection, event, now)
    rows = [
        {"cursor": e["cursor"], "session_id": e["session"], "step": e["step"], "body": as_json(e)}
        for e in new
    ]
    connection.execute(events.insert().values(stored_at=now), rows)


def _write_alarm(connection: Connection, event: Event, now: float) -> None:
    alarm, kind = event["alarm"], event["type"]
    row: dict[str, object] = {"state": alarm["state"], "changed_at": now}
    if kind == "opened":
        body = {
            **alarm,
            "session": event["session"],
            "opened_step": event["step"],
            "opened_time": event["time"],
            "resolved_step": None,
            "resolved_time": None,
        }
        row |= {"id": alarm["id"], "session_id": event["session"], "body": as_json(body)}
        connection.execute(
            alarms.insert().values(opened_cursor=event["cursor"], opened_at=now), row
        )
        return
    this = alarms.c.id == alarm["id"]
    body = msgspec.json.decode(connection.execute(select(alarms.c.body).where(this)).scalar_one())
    body |= alarm
    if kind == "resolved":
        body |= {"resolved_step": event["step"], "resolved_time": event["time"]}
    connection.execute(alarms.update().where(this), row | {"body": as_json(body)})
