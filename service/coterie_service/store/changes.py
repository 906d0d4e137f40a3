"""What one request does to the store, and how that is written."""

import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, bindparam

from coterie import Event
from coterie.alarms import Picture, Silence
from coterie_service.store.alarms import (
    StoredRows,
    delete_alarms,
    write_events,
    write_pictures,
    write_rows,
)
from coterie_service.store.tables import (
    alarms,
    as_json,
    checkpoints,
    definitions,
    events,
    log,
    receipts,
    sessions,
    silences,
)

CHECKPOINT_PART = 2 * 2**20  # a store copies each part several times

_UPDATE_SESSION = sessions.update().where(sessions.c.id == bindparam("session_id"))
_INSERT_LOG = log.insert()
_INSERT_RECEIPT = receipts.insert()


@dataclass
class Receipt:
    """The reply to a request that carried an `Idempotency-Key`."""

    key: str
    digest: str
    reply: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Change:
    session_id: str
    row: dict[str, Any]  # columns of `sessions`
    kind: Literal["create", "update", "delete"] = "update"
    definition: str | None = None
    entry: bytes | None = None  # for the log,
    checkpoint: bytes | None = None  # or instead of it
    events: list[Event] = field(default_factory=list)
    pictures: dict[str, Picture] = field(default_factory=dict)
    rows: list[StoredRows] = field(default_factory=list)
    silence: tuple[str, Silence | None] | None = None  # an id, and None to end that one
    receipt: Receipt | None = None


def write_changes(connection: Connection, changes: Sequence[Change]) -> None:
    """Write changes to different sessions. Gives each event its cursor, in place."""
    updates: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for change in changes:
        if change.kind == "create":
            _create(connection, change)
        elif change.row:
            row = {"session_id": change.session_id, **change.row}
            updates.setdefault(tuple(row), []).append(row)
        if change.definition:
            connection.execute(
                definitions.delete().where(definitions.c.session_id == change.session_id)
            )
            connection.execute(
                definitions.insert(), {"session_id": change.session_id, "body": change.definition}
            )
        if change.checkpoint is not None:
            _write_checkpoint(connection, change.session_id, change.checkpoint)
    for rows in updates.values():
        connection.execute(_UPDATE_SESSION, rows)
    if entries := [_log_row(change, change.entry) for change in changes if change.entry]:
        connection.execute(_INSERT_LOG, entries)
    # Late, since the cursor's lock holds up all other writers of events until the commit.
    write_events(connection, [event for change in changes for event in change.events])
    if kept := [_receipt_row(change, change.receipt) for change in changes if change.receipt]:
        connection.execute(_INSERT_RECEIPT, kept)
    for change in changes:
        write_pictures(connection, change.pictures)
        write_rows(connection, change.session_id, change.rows)
        if change.silence:
            _write_silence(connection, change.session_id, *change.silence)
        if change.kind == "delete":
            delete_alarms(connection, alarms.c.session_id == change.session_id)
            for table in (silences, receipts, log, checkpoints, definitions):
                connection.execute(table.delete().where(table.c.session_id == change.session_id))
            connection.execute(sessions.delete().where(sessions.c.id == change.session_id))


def _create(connection: Connection, change: Change) -> None:
    connection.execute(sessions.insert(), {"id": change.session_id, **change.row})
    earlier = events.update().where(events.c.session_id == change.session_id, ~events.c.superseded)
    connection.execute(earlier.values(superseded=True))


def _write_silence(connection: Connection, session_id: str, name: str, new: Silence | None) -> None:
    key = {"session_id": session_id, "id": name}
    if new is None:
        connection.execute(silences.delete().filter_by(**key))
    else:
        until = new["until"] and datetime.fromisoformat(new["until"]).timestamp()
        connection.execute(silences.insert(), key | {"until": until, "body": as_json(new)})


def _write_checkpoint(connection: Connection, session_id: str, data: bytes) -> None:
    for table in (checkpoints, log):
        connection.execute(table.delete().where(table.c.session_id == session_id))
    for part, start in enumerate(range(0, len(data), CHECKPOINT_PART)):
        piece = data[start : start + CHECKPOINT_PART]
        connection.execute(
            checkpoints.insert(), {"session_id": session_id, "part": part, "data": piece}
        )


def _log_row(change: Change, entry: bytes) -> dict[str, Any]:
    place = {"session_id": change.session_id, "version": change.row["version"]}
    return {**place, "checksum": zlib.crc32(entry), "entry": entry}


def _receipt_row(change: Change, receipt: Receipt) -> dict[str, Any]:
    return {
        "session_id": change.session_id,
        "key": receipt.key,
        "digest": receipt.digest,
        "reply": as_json(receipt.reply),
        "stored_at": time.time(),
    }
