"""Deleting what is past its retention."""

import logging
import time
from collections.abc import Sequence

from sqlalchemy import Connection, exists, func, select

from coterie_service.config import Config
from coterie_service.store.alarms import delete_alarms
from coterie_service.store.cases import delete_cases
from coterie_service.store.database import Database
from coterie_service.store.tables import (
    alarms,
    case_alarms,
    cases,
    deliveries,
    events,
    head,
    holds,
    receipts,
    sessions,
    set_aside,
    silences,
)

logger = logging.getLogger(__name__)

# An open case that nobody has touched does not count, or a store without analysts would only grow.
_IN_HAND = (cases.c.state == "open") & (cases.c.worked_at > 0)


def delete_expired(database: Database, config: Config, targets: Sequence[str]) -> None:
    """Delete old receipts, events, dead letters, alarms, silences and cases, unless a replica is.

    An alarm stays while it fires, and while its case is in an analyst's hands or lately was. An
    event stays until each receiver in `targets` has it, but only as long as its session exists.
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
            own_case = (case_alarms.c.alarm_id == alarms.c.id, case_alarms.c.case_id == cases.c.id)
            needed = (
                exists()
                .where(*own_case, _IN_HAND | (cases.c.worked_at >= oldest))
                .correlate(alarms)
            )
            delete_alarms(connection, ended & ~needed)
            connection.execute(silences.delete().where(silences.c.until < now))
        with database.write() as connection:
            _delete_old_cases(connection, now - config.case_retention_seconds)
    if given_up.rowcount:
        fields = {"count": given_up.rowcount}
        logger.warning("events that were set aside have expired", extra={"fields": fields})


def _delete_old_cases(connection: Connection, oldest: float) -> None:
    """Delete the cases that have not changed since `oldest`, and whose alarms have all expired."""
    stored = (case_alarms.c.case_id == cases.c.id, case_alarms.c.alarm_id == alarms.c.id)
    has_alarms = exists().where(*stored).correlate(cases)
    old = cases.c.merged_into.is_(None) & (cases.c.changed_at < oldest) & ~has_alarms & ~_IN_HAND
    if connection.execute(select(cases.c.id).where(old).limit(1)).first():
        # Writers of events wait for this row, so no alarm joins a case that is being deleted.
        connection.execute(head.update().values(cursor=head.c.cursor))
        delete_cases(connection, old)
