"""Writing events, and the alarms that they add up to."""

import time
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.json import decode
from sqlalchemy import Connection, bindparam, select

from coterie import Event
from coterie.alarms import Picture
from coterie.monitor import Excerpt
from coterie_service.schemas import alarm_after
from coterie_service.store.tables import alarm_rows, alarms, as_json, events, head

StoredRows = dict[str, Any]
_TAKE_CURSORS = (
    head.update().values(cursor=head.c.cursor + bindparam("count")).returning(head.c.cursor)
)
_THIS = alarms.c.id == bindparam("alarm")
_READ_ALARM = select(alarms.c.body, alarms.c.opened_at).where(_THIS)
_UPDATE_ALARM, _INSERT_ALARM, _INSERT_EVENT = (
    alarms.update().where(_THIS),
    alarms.insert(),
    events.insert(),
)


def write_events(connection: Connection, new: Sequence[Event]) -> None:
    if not new:
        return
    last = connection.execute(_TAKE_CURSORS, {"count": len(new)}).scalar_one()
    now, rows = time.time(), []
    for cursor, event in enumerate(new, last - len(new) + 1):
        event["cursor"] = cursor
        place = {"cursor": cursor, "session_id": event["session"], "step": event["step"]}
        opened_at = _write_alarm(connection, event, now)
        rows.append({**place, "stored_at": now, "opened_at": opened_at, "body": as_json(event)})
    connection.execute(_INSERT_EVENT, rows)


def write_pictures(connection: Connection, pictures: Mapping[str, Picture]) -> None:
    for alarm_id, picture in pictures.items():
        connection.execute(_UPDATE_ALARM, {"alarm": alarm_id, "picture": as_json(picture)})


def packed(excerpts: Mapping[str, Excerpt]) -> list[StoredRows]:
    return [
        {
            "alarm_id": name,
            "omitted": rows.omitted,
            "data": zlib.compress(b"\n".join(rows.lines), 1),
        }
        for name, rows in excerpts.items()
    ]


def write_rows(connection: Connection, session_id: str, stored: list[StoredRows]) -> None:
    for row in stored:
        connection.execute(alarm_rows.delete().where(alarm_rows.c.alarm_id == row["alarm_id"]))
        connection.execute(alarm_rows.insert(), row | {"session_id": session_id})


def _write_alarm(connection: Connection, event: Event, now: float) -> float:
    """Returns when the alarm opened."""
    alarm = event["alarm"]
    stored = connection.execute(_READ_ALARM, {"alarm": alarm["id"]}).first()
    body = alarm_after(event, decode(stored.body) if stored else None)
    row = {"state": alarm["state"], "changed_at": now, "body": as_json(body)}
    if stored:
        connection.execute(_UPDATE_ALARM, {"alarm": alarm["id"], **row})
        return float(stored.opened_at)
    new = {"id": alarm["id"], "session_id": event["session"], "opened_cursor": event["cursor"]}
    connection.execute(_INSERT_ALARM, {**new, **row, "opened_at": now})
    return now
