"""Deleting what is past its retention."""

import time
from collections.abc import Sequence

from sqlalchemy import func, select

from coterie_service.config import Config
from coterie_service.store.alarms import delete_alarms
from coterie_service.store.database import Database
from coterie_service.store.tables import (
    alarms,
    deliveries,
    events,
    holds,
    receipts,
    silences,
)


def delete_expired(database: Database, config: Config, targets: Sequence[str]) -> None:
    """Delete old receipts, events, alarms and silences, unless another replica is doing so.

    An event stays until each receiver in `targets` has it, and an alarm stays while it fires.
    """
    now = time.time()
    oldest = now - config.event_retention_seconds
    expired = events.delete().where(events.c.stored_at < oldest)
    if targets:
        slowest = select(func.min(deliveries.c.cursor)).where(deliveries.c.target.in_(targets))
        expired = expired.where(events.c.cursor <= slowest.scalar_subquery())
    with database.try_lock("prune") as locked:
        if not locked:
            return
        with database.write() as connection:
            stale = receipts.c.stored_at < now - config.receipt_retention_seconds
            connection.execute(receipts.delete().where(stale))
            connection.execute(expired)
            # An Alertmanager that is no longer configured cannot release its own holds.
            unused = holds.delete().where(holds.c.target.not_in(targets))
            connection.execute(unused.where(holds.c.since < oldest))
            ended = (alarms.c.state == "resolved") & (alarms.c.changed_at < oldest)
            delete_alarms(connection, ended)
            connection.execute(silences.delete().where(silences.c.until < now))
