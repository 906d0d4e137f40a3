"""Applies requests to sessions and stores the outcome. Every method here blocks."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from msgspec.json import decode
from sqlalchemy import select

from coterie import Event, Monitor, Settings
from coterie.errors import shown
from coterie_service.config import Config
from coterie_service.metrics import Metrics
from coterie_service.problems import BusyError, ConflictError
from coterie_service.schemas import Session, Trace
from coterie_service.sessions.live import LiveSession, Outcome
from coterie_service.store import tables
from coterie_service.store.changes import Change, Receipt, as_json, write_changes, write_events
from coterie_service.store.database import Database
from coterie_service.store.queries import Queries, no_session

Apply = Callable[[LiveSession], Outcome]


class Keeper:
    """The caller runs one method at a time for each session."""

    def __init__(
        self, config: Config, database: Database, metrics: Metrics, announce: Callable[[], None]
    ) -> None:
        self._config, self._database, self._metrics = config, database, metrics
        self._queries = Queries(database)
        self._announce = announce
        self._live: dict[str, LiveSession] = {}

    def create(self, session_id: str, settings: Settings) -> tuple[Session, bool]:
        """The session, and whether it is new."""
        if existing := self._queries.find_session(session_id):
            if Settings.parse(existing["settings"]).meaning() != settings.meaning():
                raise ConflictError(f"the session {shown(session_id)} exists with other settings")
            return existing, False
        if self._queries.session_count() >= self._config.max_sessions:
            raise BusyError(f"the limit of {self._config.max_sessions} sessions is reached")
        monitor = Monitor(settings, name=session_id, limits=self._config.limits)
        live = LiveSession(session_id, monitor, self._config.trace_steps)
        row = {"definition": as_json(live.definition()), "status": as_json(live.status())}
        with self._database.write() as connection:
            connection.execute(tables.sessions.insert().values(id=session_id), row)
            earlier = tables.events.update().where(tables.events.c.session_id == session_id)
            connection.execute(earlier.values(session_id=None))
        self._live[session_id] = live
        return {**live.definition(), **live.status()}, True

    def retune(self, session_id: str, changes: dict[str, Any]) -> Session:
        live = self._get(session_id)
        live.monitor.retune(**changes)
        self._commit(Change(session_id, live.status(), definition=live.definition()))
        return {**live.definition(), **live.status()}

    def delete(self, session_id: str) -> None:
        events = self._get(session_id).monitor.detector.resolve_all()
        with self._database.write() as connection:
            write_events(connection, events)
            for table in (tables.alarms, tables.receipts):
                connection.execute(table.delete().where(table.c.session_id == session_id))
            connection.execute(tables.sessions.delete().where(tables.sessions.c.id == session_id))
        del self._live[session_id]
        self._announce()

    def trace(self, session_id: str, count: int) -> Trace:
        return self._get(session_id).trace(count)

    def ingest(
        self, session_id: str, apply: Apply, receipt: Receipt | None = None
    ) -> Mapping[str, Any]:
        live = self._get(session_id)
        if receipt:
            t = tables.receipts
            for row in self._queries.rows(
                select(t).where(t.c.session_id == session_id, t.c.key == receipt.key)
            ):
                if row.digest != receipt.digest:
                    raise ConflictError("this Idempotency-Key was already used for another body")
                return dict(decode(row.reply))
        before, started = live.status()["counters"], time.perf_counter()
        outcome = apply(live)
        self._metrics.update_seconds.observe(time.perf_counter() - started)
        if receipt:
            receipt.reply = outcome.reply
        change = Change(session_id, live.status(), outcome.events, receipt)
        self._commit(change)
        for name, total in self._metrics.totals.items():
            total.inc(change.status["counters"][name] - before[name])
        return outcome.reply

    def events_at(self, session_id: str, steps: list[int]) -> list[Event]:
        t = tables.events
        query = select(t.c.body).where(t.c.session_id == session_id, t.c.step.in_(steps))
        return [decode(row.body) for row in self._queries.rows(query.order_by(t.c.cursor))]

    def _get(self, session_id: str) -> LiveSession:
        if session_id not in self._live:
            raise no_session(session_id)
        return self._live[session_id]

    def _commit(self, change: Change) -> None:
        with self._database.write() as connection:
            write_changes(connection, [change])
        for event in change.events:
            self._metrics.events.labels(event["type"]).inc()
        if change.events:
            self._announce()
