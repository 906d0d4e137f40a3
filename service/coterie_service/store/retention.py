"""Deleting what is past its retention."""

import logging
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
    sessions,
    set_aside,
    silences,
)

logger = logging.getLogger(__name__)


def delete_expired(database: Database, config: Config, targets: Sequence[str]) -> None:
    """Delete old receipts, events, dead letters, alarms and silences, unless another replica is.

    An alarm stays while it fires. An event stays until each receiver in `targets` has it, but only
    for as long as its session exists.
    """
    now = time.time()
    oldest, existing = now - config.event_retention_seconds, select(sessions.c.id)
    expired = events.delete().where(events.c.stored_at < oldest)
    if targets:
        slowest = select(func.min(deliveries.c.cursor)).where(deliveries.c.target.in_(targets))
        is_orphan = events.c.superseded | events.c.session_id.not_in(existing)
        expired = expired.where((events.c.cursor <= slowest.scalar_subquery()) | is_orphan)
    with database.try_lock("prune") as locked:
        if not locked:
            return
        with database.write() as connection:
            stale = receipts.c.stored_at < now - config.receipt_retention_seconds
            connection.execute(receipts.delete().where(stale))
            connection.execute(expired)
            given_up = connection.execute(set_aside.delete().where(set_aside.c.failed_at < oldest))
            # An Alertmanager that is down, or no longer configured, releases no holds.
            unused = holds.c.target.not_in(targets) | holds.c.session_id.not_in(existing)
            connection.execute(holds.delete().where(unused, holds.c.since < oldest))
            ended = (alarms.c.state == "resolved") & (alarms.c.changed_at < oldest)
            delete_alarms(connection, ended)
            connection.execute(silences.delete().where(silences.c.until < now))
    if given_up.rowcount:
        fields = {"count": given_up.rowcount}
        logger.warning("events that were set aside have expired", extra={"fields": fields})
