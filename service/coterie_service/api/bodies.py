"""Request bodies, decoded within the limits."""

import re
import time
from typing import Annotated, Any, NamedTuple

import msgspec

from coterie import InputError
from coterie.errors import shown
from coterie.reading import (
    Reading,
    check_nesting,
    compression_of,
    decoded,
    is_text,
    load_stack,
    unpacked,
)
from coterie_service.config import Config
from coterie_service.problems import MalformedError, TooLargeError

SNAPSHOT_FIELDS = ("edges", "adjacency", "step")
BYTES_A_ROW = 16  # Parquet packs any number of rows into a small body
# A table, or JSON Lines. A lone word or a broken object is rather a mistake in JSON.
_LINES = re.compile(rb"\s*+[^\[{\xef].*\n|\s*+\{.*\}[ \t\r]*\n\s*\{")
LARGE_BODY = 2048


class _EdgeList(msgspec.Struct, forbid_unknown_fields=True):
    edges: msgspec.Raw
    step: Annotated[int, msgspec.Meta(ge=1, lt=2**62)] | None = None


_decode_edge_lists = msgspec.json.Decoder(_EdgeList | list[_EdgeList]).decode


def too_large(limit: int) -> TooLargeError:
    return TooLargeError(f"the body is above the limit of {limit} bytes; send it in parts")


def plain_body(body: bytes, config: Config) -> bytes:
    """With any compression undone."""
    if not compression_of(body[:16]):
        return body
    plain = bytearray()
    for block in unpacked([body]):
        plain += block
        if len(plain) > config.max_body_bytes:
            raise too_large(config.max_body_bytes)
    return bytes(plain)


def decode_json(body: bytes, config: Config) -> Any:
    body = plain_body(body, config)
    try:
        if not body[:2].isascii() or b"\0" in body[:2]:
            body = b"".join(decoded([body], Reading()))
    except ValueError as error:
        raise MalformedError(f"the body is not valid JSON: {error}") from None
    check_nesting(body, config.max_nesting)
    try:
        return msgspec.json.decode(body)
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"the body is not valid JSON: {error}") from None


def decode_snapshots(body: bytes, config: Config) -> list[dict[str, Any]]:
    body = plain_body(body, config)
    if (stack := load_stack(body)) is not None:
        return [{"adjacency": matrix} for matrix in stack]
    return _unparsed_snapshots(body, config) or _snapshots_in(decode_json(body, config))


class Message(NamedTuple):
    """What a socket's message holds: snapshots, or else edges for the reader."""

    snapshots: list[dict[str, Any]] | None = None
    edges: bytes | list[Any] = b""


def decode_message(body: bytes, config: Config) -> Message:
    body = plain_body(body, config)
    if (stack := load_stack(body)) is not None:
        return Message([{"adjacency": matrix} for matrix in stack])
    if snapshots := _unparsed_snapshots(body, config):
        return Message(snapshots)
    if not is_text(body) or _LINES.match(body):
        return Message(edges=body)
    document = decode_json(body, config)
    items = document if isinstance(document, list) else [document]
    first = next(iter(items), None)
    is_edge = (
        isinstance(first, dict) and len(first) > 1 and first.keys().isdisjoint(SNAPSHOT_FIELDS)
    )
    wrapped = isinstance(document, dict) and any(
        isinstance(v, list | dict) for v in document.values()
    )
    if is_edge or (wrapped and document.keys().isdisjoint(SNAPSHOT_FIELDS)):
        return Message(edges=body if wrapped else items)
    return Message(_snapshots_in(document))


def _unparsed_snapshots(body: bytes, config: Config) -> list[dict[str, Any]]:
    """Large edge lists, left as JSON for the monitor's shortcut. Empty for any other body."""
    if len(body) < LARGE_BODY:
        return []
    try:
        document = _decode_edge_lists(body)
    except (ValueError, RecursionError):
        return []
    snapshots = document if isinstance(document, list) else [document]
    if len(body) < LARGE_BODY * len(snapshots):
        return []
    check_nesting(body, config.max_nesting)
    return [{"edges": snapshot.edges, "step": snapshot.step} for snapshot in snapshots]


def _snapshots_in(document: Any) -> list[dict[str, Any]]:
    """One snapshot or an array of them. The monitor checks their edges."""
    snapshots = document if isinstance(document, list) else [document]
    for number, snapshot in enumerate(snapshots, 1):
        where = f"snapshot {number}: " if len(snapshots) > 1 else ""
        if not isinstance(snapshot, dict):
            raise InputError(f'{where}expected {{"edges": [["a", "b"]]}} or {{"adjacency": [[…]]}}')
        for name in snapshot.keys() - SNAPSHOT_FIELDS:
            raise InputError(f"{where}{shown(name)} is not one of {', '.join(SNAPSHOT_FIELDS)}")
        step = snapshot.get("step")
        if step is not None and (type(step) is not int or not 1 <= step < 2**62):
            raise InputError(f"{where}step: must be a whole number from 1, not {shown(step)}")
    return snapshots


def start_reading(
    config: Config, columns: str = "", encoding: str = "", skip_bad_rows: bool = False
) -> Reading:
    now = time.time_ns() // 1000
    latest = now + int(config.max_future_seconds * 1e6)
    return Reading(
        limits=config.limits,
        now=lambda: now,
        latest=latest,
        most_bytes=config.max_body_bytes,
        most_rows=config.max_body_bytes // BYTES_A_ROW,
        columns=columns.split(",") if columns else None,
        encoding=encoding or None,
        skip_bad_rows=skip_bad_rows,
    )
