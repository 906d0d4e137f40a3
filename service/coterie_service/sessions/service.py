"""Applies requests to sessions and stores the outcome. Run these methods off the event loop."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from coterie import Event, InputError, Settings
from coterie.alarms import resolved
from coterie.errors import shown
from coterie.hosting import HostedMonitor, session_counters
from coterie_service.alarms.triage import event_of, mark_silenced
from coterie_service.config import Config
from coterie_service.monitoring.metrics import Metrics
from coterie_service.problems import (
    AbandonedError,
    BusyError,
    ConflictError,
    DamagedError,
    ProblemError,
    UnavailableError,
)
from coterie_service.schemas import Session
from coterie_service.sessions.cache import CachedSession, SessionCache
from coterie_service.sessions.creation import repeats, replaced_by
from coterie_service.sessions.journal import Journal
from coterie_service.sessions.live import LiveSession, Outcome
from coterie_service.sessions.log_entries import Flush, Judged, encode_entry
from coterie_service.store.alarms import packed
from coterie_service.store.changes import Change, Receipt
from coterie_service.store.database import Database, Turn
from coterie_service.store.queries import Queries
from coterie_service.store.tables import as_json

logger = logging.getLogger(__name__)

T = TypeVar("T")
Reply = Mapping[str, Any]
Apply = Callable[[LiveSession, Journal], Outcome]


class SessionService:
    """The caller runs one method at a time for each session."""

    def __init__(self, config: Config, database: Database, metrics: Metrics) -> None:
        self._config, self._database, self._metrics = config, database, metrics
        self.cache = SessionCache(config, database.shared)
        self.failed_at = 0.0  # when a write last failed

    def create(
        self, session_id: str, settings: Settings, receipt: Receipt | None = None
    ) -> tuple[Session, bool]:
        """The session, and whether it is new."""
        with self._turn(session_id) as (turn, journal):
            if receipt and (reply := journal.first_reply(receipt)):
                return reply["session"], reply["new"]
            if existing := journal.queries.find_session(session_id):
                replaced = journal.queries.replaced_settings(session_id)
                if not repeats(settings, existing.get("settings", {}), replaced):
                    raise ConflictError(
                        f"the session {shown(session_id)} exists with other settings"
                    )
                if receipt:
                    receipt.reply = {"session": existing, "new": False}
                    self._commit(turn, Change(session_id, {}, receipt=receipt), None).result()
                return existing, False
            if journal.queries.session_count() >= self._config.max_sessions:
                raise BusyError(f"the limit of {self._config.max_sessions} sessions is reached")
            monitor = HostedMonitor(settings, name=session_id, limits=self._config.limits)
            live = LiveSession(session_id, monitor, self._config.trace_steps)
            copy = CachedSession(live, uuid.uuid4().hex, version=0)
            change = _with_checkpoint(copy)
            change.kind = "create"
            change.row["incarnation"] = copy.incarnation
            session: Session = {**live.definition(), **live.status()}
            if receipt:
                receipt.reply, change.receipt = {"session": session, "new": True}, receipt
            self._commit(turn, change, None).result()
            self.cache.copies[session_id] = copy
            return session, True

    def retune(self, session_id: str, changes: dict[str, Any]) -> Session:
        with self._turn(session_id) as (turn, journal):
            copy = self.cache.current(journal)
            live, monitor = copy.live, copy.live.monitor
            settings, idle_timeout = monitor.settings, monitor.idle_timeout
            monitor.retune(**changes)
            copy.replaced = replaced_by(settings, monitor.settings) | copy.replaced
            if live.flush_at is not None:  # the silence still counts from the last edge
                live.flush_at += monitor.idle_timeout - idle_timeout
            copy.version += 1
            self._commit(turn, _with_checkpoint(copy), None).result()
            return {**live.definition(), **live.status()}

    def delete(self, session_id: str) -> None:
        """From the store alone, so that a damaged session can go too."""
        with self._turn(session_id) as (turn, journal):
            session = journal.queries.session(session_id)
            firing = map(resolved, journal.queries.firing(session_id))
            events = [event_of("resolved", alarm, session) for alarm in firing]
            self._commit(turn, Change(session_id, {}, "delete", events=events), None).result()
            self.cache.copies.pop(session_id, None)

    def amend(self, session_id: str, work: Callable[[Journal], tuple[Change, T]]) -> Future[T]:
        """Change the store alone, in the session's turn."""
        with self._turn(session_id) as (turn, journal):
            return self._commit(turn, *work(journal))

    def look(self, session_id: str, at: Callable[[LiveSession], T]) -> T:
        """Ask the live session something that changes nothing."""
        with self._turn(session_id) as (turn, journal):
            copy = self.cache.current(journal)
            answer = at(copy.live)
            if copy.recovered:  # a failure costs nothing: the next load tries again
                self._commit(turn, _with_checkpoint(copy), None).exception()
            return answer

    def ingest(
        self, session_id: str, apply: Apply, receipt: Receipt | None = None
    ) -> Future[Reply] | Reply:
        """The reply, or its future while the commit is under way."""
        with self._turn(session_id) as (turn, journal):
            if receipt and (reply := journal.first_reply(receipt)):
                return reply
            copy = self.cache.current(journal)
            before, started = session_counters(copy.live.monitor), time.perf_counter()
            outcome = apply(copy.live, journal)
            seconds = time.perf_counter() - started
            change = Change(session_id, {})
            if outcome.entry is not None:
                self._metrics.update_seconds.observe(seconds)
                copy.logged(entry := encode_entry(outcome.entry), seconds)
                if copy.needs_checkpoint(self._config.checkpoint_bytes):
                    del entry  # or it would add to the checkpoint's peak of memory
                    change = _with_checkpoint(copy)
                else:
                    change = Change(session_id, _progress(copy), entry=entry)
                if outcome.events and not isinstance(outcome.entry, Judged):
                    mark_silenced(journal.queries, session_id, outcome.events)
                if not isinstance(outcome.entry, Flush | Judged):
                    change.row["heard_at"] = time.time()
                change.events, change.pictures = outcome.events, copy.live.monitor.take_pictures()
                change.rows = packed(copy.live.monitor.take_rows())
            if receipt:
                receipt.reply, change.receipt = outcome.reply, receipt
            if not change.row and not receipt:
                return outcome.reply
            after = session_counters(copy.live.monitor)
            added = {name: total - before[name] for name, total in after.items()}
            return self._commit(turn, change, outcome.reply, added)

    def unload(self, session_id: str) -> None:
        """Drop the session from memory. A checkpoint first makes its next load quick."""
        with self._turn(session_id) as (turn, journal):
            copy = self.cache.copies.pop(session_id, None)
            stored = journal.position() if copy and copy.log_weight else None
            if copy and stored and copy.is_at(stored):
                self._commit(turn, _with_checkpoint(copy), None).result()

    @contextmanager
    def _turn(self, session_id: str) -> Iterator[tuple[Turn, Journal]]:
        with self._database.turn(session_id) as turn:
            journal = Journal(Queries(turn.source), session_id)
            try:
                yield turn, journal
            except DamagedError as error:
                self._mark_damaged(turn, journal, str(error))
                raise
            except BaseException as error:
                # A refusal has changed nothing. After anything else, only the store is sure.
                refused = isinstance(error, InputError | ProblemError)
                if not refused or isinstance(error, UnavailableError | AbandonedError):
                    self.cache.copies.pop(session_id, None)
                raise

    def _mark_damaged(self, turn: Turn, journal: Journal, cause: str) -> None:
        self._metrics.damaged.inc()
        session = journal.queries.session(journal.session_id)
        status = {k: v for k, v in session.items() if k not in ("id", "settings", "calibration")}
        row = {"status": as_json(status | {"damaged": cause}), "flush_at": None}
        self._commit(turn, Change(journal.session_id, row), None).exception()

    def _commit(
        self, turn: Turn, change: Change, result: T, added: Mapping[str, int] | None = None
    ) -> Future[T]:
        future: Future[T] = Future()
        started = time.perf_counter()

        def done(error: Exception | None) -> None:
            if error:
                self.failed_at = time.time()
                self.cache.copies.pop(change.session_id, None)
                return future.set_exception(error)
            self._metrics.commit_seconds.observe(time.perf_counter() - started)
            self._metrics.count_input(added or {})
            for event in change.events:
                self._metrics.events.labels(event["type"]).inc()
                _log(event)
            return future.set_result(result)

        turn.commit(change, done)
        return future


def _log(event: Event) -> None:
    alarm = event["alarm"]
    fields = {key: event[key] for key in ("session", "type", "cursor", "step")}
    facts = {key: alarm[key] for key in ("statistic", "threshold", "onset_step", "community")}
    logger.info(
        "alarm %s", event["type"], extra={"fields": {**fields, "alarm": alarm["id"], **facts}}
    )


def _progress(copy: CachedSession) -> dict[str, Any]:
    live = copy.live
    return {
        "version": copy.version,
        "status": as_json(live.status()),
        "flush_at": live.flush_at,
        "idle_seconds": live.monitor.idle_timeout,  # it follows a learned lateness
    }


def _with_checkpoint(copy: CachedSession) -> Change:
    row = _progress(copy) | {"checkpoint_version": copy.version}
    definition = as_json({**copy.live.definition(), "replaced": copy.replaced})
    return Change(copy.live.id, row, definition=definition, checkpoint=copy.checkpoint())
