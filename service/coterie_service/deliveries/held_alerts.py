"""The alerts that an Alertmanager got too lately to have told of them for sure.

They are in the store, since another replica, or the next start, may have to end them.
"""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.json import decode
from sqlalchemy import select

from coterie.alarms import Alarm
from coterie_service.deliveries.outbox import Outbox
from coterie_service.store.tables import as_json, holds


class Alert(NamedTuple):
    alarm: Alarm
    session: str | None
    opened_at: float
    held_since: float | None = None


def held(outbox: Outbox, among: Collection[str] | None = None) -> dict[str, Alert]:
    query = select(holds).where(holds.c.target == outbox.target)
    if among is not None:
        query = query.where(holds.c.alarm_id.in_(among))
    with outbox.database.read() as connection:
        rows = connection.execute(query).all()
    return {r.alarm_id: Alert(decode(r.body), r.session_id, r.opened_at, r.since) for r in rows}


def hold(outbox: Outbox, alerts: Collection[Alert]) -> None:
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


def release(outbox: Outbox, held_before: float) -> None:
    with outbox.database.write() as connection:
        own = holds.delete().where(holds.c.target == outbox.target)
        connection.execute(own.where(holds.c.since < held_before))
