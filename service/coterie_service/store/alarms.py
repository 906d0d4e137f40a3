"""Writing events, and the alarms and cases that they add up to."""

import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from msgspec.json import decode
from sqlalchemy import ColumnElement, Connection, bindparam, select

from coterie import Event
from coterie.alarms import Alarm, alarm_after, alarm_revised
from coterie.compat import with_later_fields
from coterie_service.store.cases import AlarmChange, update_case, write_record
from coterie_service.store.members import update_members
from coterie_service.store.spool import AlarmSpool, PictureRecord, RevisionRecord, RowsRecord
from coterie_service.store.tables import (
    alarm_facts,
    alarm_members,
    alarm_names,
    alarm_rows,
    alarms,
    as_json,
    events,
    head,
)

_TAKE_CURSORS = (
    head.update().values(cursor=head.c.cursor + bindparam("count")).returning(head.c.cursor)
)
_THIS_ALARM = alarms.c.id == bindparam("alarm")
_READ_ALARM = select(alarms.c.body, alarms.c.opened_at, alarms.c.opened_cursor).where(_THIS_ALARM)
_UPDATE_ALARM = alarms.update().where(_THIS_ALARM)
_INSERT_ALARM, _INSERT_EVENT = alarms.insert(), events.insert()
_INSERT_FACTS = alarm_facts.insert()
_DELETE_FACTS = alarm_facts.delete().where(alarm_facts.c.opened_cursor == bindparam("cursor"))


def write_events(connection: Connection, new: Sequence[Event]) -> None:
    """Store new events, and bring their alarms up to date.

    Each event gets its cursor and its case, in place. The store decides the case, and not the
    monitor, which forgets cases and does not know who has been cleared.
    """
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


def write_spool(connection: Connection, session_id: str, spool: AlarmSpool) -> None:
    """Store a spool's events. Its pictures and rows take the place of any earlier ones."""
    spool.first_cursor = 0
    for record in spool:
        if isinstance(record, PictureRecord):
            connection.execute(_UPDATE_ALARM, {"alarm": record.alarm_id, "picture": record.picture})
        elif isinstance(record, RowsRecord):
            connection.execute(alarm_rows.delete().where(alarm_rows.c.alarm_id == record.alarm_id))
            connection.execute(alarm_rows.insert(), record._asdict() | {"session_id": session_id})
        elif isinstance(record, RevisionRecord):
            _revise_alarm(connection, record.alarm)
        else:
            write_events(connection, record)
            spool.first_cursor = spool.first_cursor or record[0]["cursor"]


def _write_alarm(connection: Connection, event: Event, now: float) -> float:
    """Create or update an event's alarm, and return when that alarm was first stored."""
    alarm = event["alarm"]
    stored = connection.execute(_READ_ALARM, {"alarm": alarm["id"]}).first()
    before = decode(stored.body) if stored else None
    cursor = stored.opened_cursor if stored else event["cursor"]
    opened_at, body = stored.opened_at if stored else now, alarm_after(event, before)
    case_id, merged = update_case(connection, AlarmChange(body, before, cursor, now))
    alarm["case_id"] = body["case_id"] = case_id
    event.pop("merged_case", None)
    if merged:
        event["merged_case"] = merged
    row = {"state": alarm["state"], "changed_at": now, "body": as_json(body)}
    if stored:
        connection.execute(_UPDATE_ALARM, {"alarm": alarm["id"], **row})
    else:
        new = {"id": alarm["id"], "session_id": event["session"], "opened_cursor": cursor}
        connection.execute(_INSERT_ALARM, {**new, **row, "opened_at": now})
    _update_search_tables(connection, body, before, cursor, opened_at)
    return float(opened_at)


def _revise_alarm(connection: Connection, revision: Alarm) -> None:
    """Bring a firing alarm's peak and evidence up to date, without an event."""
    if stored := connection.execute(_READ_ALARM, {"alarm": revision["id"]}).first():
        before = with_later_fields(decode(stored.body))
        body = alarm_revised(before, revision)
        write_record(connection, body, body["case_id"])
        connection.execute(_UPDATE_ALARM, {"alarm": revision["id"], "body": as_json(body)})
        _update_search_tables(connection, body, before, stored.opened_cursor, stored.opened_at)


def facts_of(alarm: Mapping[str, Any], cursor: int, opened_at: float) -> dict[str, Any]:
    """Return an alarm's row in the table `alarm_facts`. `cursor` is that of its first event."""
    opened = alarm["opened_time"]
    return {
        "opened_cursor": cursor,
        "alarm_id": alarm["id"],
        "session_id": alarm["session"],
        "state": alarm["state"],
        "verdict": (alarm.get("verdict") or {}).get("label"),
        "silenced_by": alarm.get("silenced_by"),
        "time": datetime.fromisoformat(opened).timestamp() if opened else opened_at,
        "rarity": alarm.get("rarity") or 0.0,
        "size": len(alarm["community"]),
    }


def _update_search_tables(
    connection: Connection, alarm: dict[str, Any], before: Any, cursor: int, opened_at: float
) -> None:
    if before:
        connection.execute(_DELETE_FACTS, {"cursor": cursor})
    connection.execute(_INSERT_FACTS, facts_of(alarm, cursor, opened_at))
    update_members(connection, cursor, alarm, before)


def delete_alarms(connection: Connection, which: ColumnElement[bool]) -> None:
    """Delete the alarms that meet a condition, with their original rows and search entries."""
    for table in (alarm_facts, alarm_members, alarm_names):
        theirs = table.c.opened_cursor.in_(select(alarms.c.opened_cursor).where(which))
        connection.execute(table.delete().where(theirs))
    theirs = alarm_rows.c.alarm_id.in_(select(alarms.c.id).where(which))
    connection.execute(alarm_rows.delete().where(theirs))
    connection.execute(alarms.delete().where(which))
