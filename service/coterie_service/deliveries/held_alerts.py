"""The alerts that must keep firing a while, because Alertmanager may not have announced them yet.

They are kept in the store, since another replica or the next start may have to end them.
"""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.json import decode
from sqlalchemy import select

from coterie.alarms import Alarm
from coterie_service.deliveries.outbox import Outbox
from coterie_service.store.tables import as_json, holds


class Alert(NamedTuple):
    """An alarm as it is sent to Alertmanager.

    `opened_at` is when the alarm was first stored, and `held_since` is when its hold began, if it
    has one. Both are in Unix seconds.
    """

    alarm: Alarm
    session: str | None
    opened_at: float
    held_since: float | None = None


def held_alerts(outbox: Outbox, among: Collection[str] | None = None) -> dict[str, Alert]:
    """Return the receiver's held alerts by alarm id: all of them, or those `among` some ids."""
    query = select(holds).where(holds.c.target == outbox.target)
    if among is not None:
        query = query.where(holds.c.alarm_id.in_(among))
    with outbox.database.read() as connection:
        rows = connection.execute(query).all()
    return {r.alarm_id: Alert(decode(r.body), r.session_id, r.opened_at, r.since) for r in rows}


def save_holds(outbox: Outbox, alerts: Collection[Alert]) -> None:
    """Store these alerts as held, in place of any earlier holds on their alarms."""
    if not alerts:
        return
    rows = [
        {
            "target": outbox.target,
            "alarm_id": alert.alarm["id"],
            "session_id": alert.session,
            "opened_at": alert.opened_at,
            "since": alert.held_since,
            "body": as_json(alert.alarm),
        }
        for alert in alerts
    ]
    replaced = holds.c.alarm_id.in_([alert.alarm["id"] for alert in alerts])
    with outbox.database.write() as connection:
        connection.execute(holds.delete().where(holds.c.target == outbox.target, replaced))
        connection.execute(holds.insert(), rows)


def release_holds(outbox: Outbox, held_before: float) -> None:
    """Delete the receiver's holds that began before a time."""
    with outbox.database.write() as connection:
        own = holds.delete().where(holds.c.target == outbox.target)
        connection.execute(own.where(holds.c.since < held_before))
