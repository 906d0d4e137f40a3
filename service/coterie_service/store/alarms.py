"""Writing events, and the alarms that they add up to."""

import time
from collections.abc import Mapping, Sequence

from msgspec.json import decode
from sqlalchemy import Connection, select

from coterie import Event
from coterie.pictures import Picture
from coterie_service.store.tables import alarms, as_json, events, head


def write_events(connection: Connection, new: Sequence[Event]) -> None:
    if not new:
        return
    take = head.update().values(cursor=head.c.cursor + len(new)).returning(head.c.cursor)
    last, now, rows = connection.execute(take).scalar_one(), time.time(), []
    for cursor, event in enumerate(new, last - len(new) + 1):
        event["cursor"] = cursor
        place = {"cursor": cursor, "session_id": event["session"], "step": event["step"]}
        opened_at = _write_alarm(connection, event, now)
        rows.append({**place, "stored_at": now, "opened_at": opened_at, "body": as_json(event)})
    connection.execute(events.insert(), rows)


def write_pictures(connection: Connection, pictures: Mapping[str, Picture]) -> None:
    for alarm_id, picture in pictures.items():
        this = alarms.update().where(alarms.c.id == alarm_id)
        connection.execute(this.values(picture=as_json(picture)))


def _write_alarm(connection: Connection, event: Event, now: float) -> float:
    """Returns when the alarm opened."""
    alarm = event["alarm"]
    this = alarms.c.id == alarm["id"]
    stored = connection.execute(select(alarms.c.body, alarms.c.opened_at).where(this)).first()
    opening = {
        "session": event["session"],
        "opened_step": event["step"],
        "opened_time": event["time"],
    }
    ended = event["type"] == "resolved"
    body = {
        **(decode(stored.body) if stored else opening),
        **alarm,
        "resolved_step": event["step"] if ended else None,
        "resolved_time": event["time"] if ended else None,
    }
    row = {"state": alarm["state"], "changed_at": now, "body": as_json(body)}
    if stored:
        connection.execute(alarms.update().where(this), row)
        return float(stored.opened_at)
    new = {"id": alarm["id"], "session_id": event["session"], "opened_cursor": event["cursor"]}
    connection.execute(alarms.insert(), {**new, **row, "opened_at": now})
    return now
