"""What one request does to the store, and how that is written."""

import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, Self

from sqlalchemy import Connection, bindparam

from coterie import Event
from coterie.alarms import Silence
from coterie_service.store.alarms import delete_alarms, write_events, write_spool
from coterie_service.store.cases import CaseEdit, delete_cases, edit_case
from coterie_service.store.spool import AlarmSpool
from coterie_service.store.tables import (
    alarms,
    as_json,
    cases,
    checkpoints,
    definitions,
    events,
    holds,
    log,
    receipts,
    sessions,
    set_aside,
    silences,
)

CHECKPOINT_PART_BYTES = 2 * 2**20  # small, since a database copies each part several times
# The tables that keep a session's rows after it is deleted, until those expire or are purged.
OUTLIVING_TABLES = (events, set_aside, holds)

_UPDATE_SESSION = sessions.update().where(sessions.c.id == bindparam("session_id"))
_INSERT_LOG = log.insert()
_INSERT_RECEIPT = receipts.insert()


@dataclass(frozen=True)
class Receipt:
    """The record of a request that carried an `Idempotency-Key`, by which a retry is answered.

    Attributes:
        key: The `Idempotency-Key`.
        digest: A hash of the request, which tells a retry from another use of the key.
        reply: The request's reply, once it is known.
    """

    key: str
    digest: str
    reply: Mapping[str, Any] = field(default_factory=dict)

    def with_reply(self, reply: Mapping[str, Any]) -> Self:
        """Return the receipt to store for a request that got this reply."""
        return replace(self, reply=reply)


@dataclass
class StoreChange:
    """All that one request writes for one session. It is committed whole or not at all.

    Attributes:
        row: New values for columns of the table `sessions`.
        definition: The session's settings and calibration, as JSON.
        entry: An entry to add to its log.
        checkpoint: A checkpoint that replaces the earlier one, and the whole log.
        events: New events. Writing them gives them their cursors.
        spool: Any further events, and the pictures and original rows of the alarms that changed.
    """

    session_id: str
    row: dict[str, Any] = field(default_factory=dict)
    kind: Literal["create", "update", "delete", "purge"] = "update"
    definition: str | None = None
    entry: bytes | None = None
    checkpoint: bytes | None = None
    events: list[Event] = field(default_factory=list)
    spool: AlarmSpool = field(default_factory=AlarmSpool)
    new_silence: Silence | None = None
    ended_silence_id: str | None = None
    case_edit: CaseEdit | None = None
    receipt: Receipt | None = None


def write_changes(connection: Connection, changes: Sequence[StoreChange]) -> None:
    """Write changes to different sessions in the caller's transaction, in few statements."""
    for change in changes:
        if change.kind == "create":
            _create_session(connection, change)
        if change.definition:
            _write_definition(connection, change.session_id, change.definition)
        if change.checkpoint is not None:
            _write_checkpoint(connection, change.session_id, change.checkpoint)
    _update_sessions(connection, changes)
    if entries := [_log_row(change, change.entry) for change in changes if change.entry]:
        connection.execute(_INSERT_LOG, entries)
    # Events come late, since taking cursors blocks all other writers of events until the commit.
    write_events(connection, [event for change in changes for event in change.events])
    if kept := [_receipt_row(change, change.receipt) for change in changes if change.receipt]:
        connection.execute(_INSERT_RECEIPT, kept)
    for change in changes:
        write_spool(connection, change.session_id, change.spool)
        _write_silences(connection, change)
        if change.case_edit:
            edit_case(connection, change.session_id, change.case_edit)
        if change.kind in ("delete", "purge"):
            _delete_session(connection, change.session_id)
        if change.kind == "purge":
            for table in OUTLIVING_TABLES:
                connection.execute(table.delete().where(table.c.session_id == change.session_id))


def _update_sessions(connection: Connection, changes: Sequence[StoreChange]) -> None:
    """Update the sessions' rows, with one statement for all that set the same columns."""
    by_columns: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for change in changes:
        if change.row and change.kind != "create":
            row = {"session_id": change.session_id, **change.row}
            by_columns.setdefault(tuple(row), []).append(row)
    for rows in by_columns.values():
        connection.execute(_UPDATE_SESSION, rows)


def _delete_session(connection: Connection, session_id: str) -> None:
    """Delete all of a session but its events, which readers of the feed may still lack."""
    delete_alarms(connection, alarms.c.session_id == session_id)
    delete_cases(connection, cases.c.session_id == session_id)
    for table in (silences, receipts, log, checkpoints, definitions):
        connection.execute(table.delete().where(table.c.session_id == session_id))
    connection.execute(sessions.delete().where(sessions.c.id == session_id))


def _write_definition(connection: Connection, session_id: str, body: str) -> None:
    connection.execute(definitions.delete().where(definitions.c.session_id == session_id))
    connection.execute(definitions.insert(), {"session_id": session_id, "body": body})


def _create_session(connection: Connection, change: StoreChange) -> None:
    """Add a session's row, and mark the events of any deleted session that had its id."""
    connection.execute(sessions.insert(), {"id": change.session_id, **change.row})
    earlier = events.update().where(events.c.session_id == change.session_id, ~events.c.superseded)
    connection.execute(earlier.values(superseded=True))


def _write_silences(connection: Connection, change: StoreChange) -> None:
    if change.ended_silence_id:
        key = {"session_id": change.session_id, "id": change.ended_silence_id}
        connection.execute(silences.delete().filter_by(**key))
    if new := change.new_silence:
        until = new["until"] and datetime.fromisoformat(new["until"]).timestamp()
        key = {"session_id": change.session_id, "id": new["id"]}
        connection.execute(silences.insert(), key | {"until": until, "body": as_json(new)})


def _write_checkpoint(connection: Connection, session_id: str, data: bytes) -> None:
    for table in (checkpoints, log):
        connection.execute(table.delete().where(table.c.session_id == session_id))
    for part, start in enumerate(range(0, len(data), CHECKPOINT_PART_BYTES)):
        piece = data[start : start + CHECKPOINT_PART_BYTES]
        connection.execute(
            checkpoints.insert(), {"session_id": session_id, "part": part, "data": piece}
        )


def _log_row(change: StoreChange, entry: bytes) -> dict[str, Any]:
    place = {"session_id": change.session_id, "version": change.row["version"]}
    return {**place, "checksum": zlib.crc32(entry), "entry": entry}


def _receipt_row(change: StoreChange, receipt: Receipt) -> dict[str, Any]:
    return {
        "session_id": change.session_id,
        "key": receipt.key,
        "digest": receipt.digest,
        "reply": as_json(receipt.reply),
        "stored_at": time.time(),
    }
