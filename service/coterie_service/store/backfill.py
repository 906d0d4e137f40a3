"""Fills the tables that format 4 added, from the alarms and events of an earlier store.

It runs after the last migration, so that it can use the code that writes these tables today.
"""

import logging
from collections import deque
from collections.abc import Iterator
from typing import Any

from msgspec.json import decode
from sqlalchemy import Connection, Select, select

from coterie.alarms import sided_members
from coterie.compat import with_later_fields
from coterie_service.store.cases import AlarmChange, add_verdict, update_case
from coterie_service.store.members import add_members, known_ids
from coterie_service.store.tables import alarms, as_json, case_alarms, events

logger = logging.getLogger(__name__)

_ROWS_AT_ONCE = 25  # few, since one body can take megabytes
_DAMAGE_ERRORS = (AttributeError, LookupError, TypeError, ValueError)


def fill_format_4(connection: Connection) -> None:
    """Give stored alarms their cases and their former members, and verdicts their history."""
    opened = {
        row.id: row.opened_cursor
        for row in connection.execute(select(*alarms.c["id", "opened_cursor"]))
    }
    verdicts: list[tuple[int, dict[str, Any]]] = []
    latest: dict[str, Any] = {}  # each alarm's verdict, as far as the events have been read
    stored_events = select(events.c.cursor, events.c.body).where(~events.c.superseded)
    for row, event, alarm in _decoded(connection, stored_events):
        if row.cursor >= opened.get(alarm["id"], row.cursor + 1):
            add_members(connection, opened[alarm["id"]], sided_members(alarm))
            if alarm.get("verdict") not in (None, latest.get(alarm["id"])):
                latest[alarm["id"]] = alarm["verdict"]
                judged = {
                    "id": alarm["id"],
                    "session": event["session"],
                    "verdict": alarm["verdict"],
                }
                verdicts.append((row.cursor, judged))
    waiting = deque(verdicts)
    stored_alarms = select(alarms.c.opened_cursor, alarms.c.opened_at, alarms.c.body)
    for row, body, alarm in _decoded(connection, stored_alarms):
        _add_verdicts(connection, waiting, before=row.opened_cursor)
        _add_known_members(connection, row.opened_cursor, alarm)
        # A verdict whose event has expired is older than all those that still have theirs.
        shown = alarm | {"verdict": None} if alarm["id"] in latest else alarm
        change = AlarmChange(shown, None, row.opened_cursor, row.opened_at)
        case_id, _ = update_case(connection, change)
        this = alarms.update().where(alarms.c.id == alarm["id"])
        connection.execute(this, {"body": as_json(body | {"case_id": case_id})})
        if shown is not alarm:
            update_case(connection, change._replace(alarm=alarm, before=alarm))
    _add_verdicts(connection, waiting, before=2**63)


def _add_verdicts(connection: Connection, waiting: deque[tuple[int, Any]], before: int) -> None:
    """Take the verdicts whose events came before a cursor, and add them to their cases."""
    while waiting and waiting[0][0] < before:
        _, alarm = waiting.popleft()
        query = select(case_alarms.c.case_id).where(case_alarms.c.alarm_id == alarm["id"])
        if case_id := connection.scalar(query):
            add_verdict(connection, alarm, case_id)


def _add_known_members(connection: Connection, cursor: int, alarm: dict[str, Any]) -> None:
    """Add an alarm's members, and those whom its `changes` name. These have no sides there."""
    add_members(connection, cursor, sided_members(alarm))
    named = {name for c in alarm.get("changes") or () for name in (*c["joined"], *c["left"])}
    if named := named.difference(alarm["community"]):
        unknown = named.difference(known_ids(connection, cursor))
        add_members(connection, cursor, ((None, name) for name in sorted(unknown)))


def _decoded(
    connection: Connection, query: Select[*tuple[Any, ...]]
) -> Iterator[tuple[Any, Any, Any]]:
    """Yield each row, its decoded body and the alarm in that, in the order of the first column."""
    key, after = query.selected_columns[0], -1
    while rows := connection.execute(
        query.where(key > after).order_by(key).limit(_ROWS_AT_ONCE)
    ).all():
        after = rows[-1][0]
        for row in rows:
            try:
                body = decode(row.body)
                alarm = with_later_fields(body.get("alarm", body))
                _ = body["session"], alarm["id"], alarm["statistic"], len(alarm["community"])
            except _DAMAGE_ERRORS:  # one damaged row must not stop the migration
                logger.warning(
                    "a damaged row was left out of cases", extra={"fields": {"cursor": row[0]}}
                )
            else:
                yield row, body, alarm
