"""Request bodies, decoded within the limits."""

import io
import math
import re
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import chain
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from coterie import InputError, Settings
from coterie.errors import LimitError, shown
from coterie.hosting import HostedMonitor
from coterie.reading import (
    EDGE_BYTES,
    ID_BYTES,
    MemoryBudget,
    ReadContext,
    ReadOptions,
    TimedEdges,
    check_json_size,
    check_nesting,
    compression_of,
    decoded,
    is_text,
    load_stack,
    unpacked,
)
from coterie_service.config import Config
from coterie_service.problems import AbandonedError, MalformedError, TooLargeError

SNAPSHOT_FIELDS = ("edges", "adjacency", "step")
BYTES_A_ROW = 16  # Parquet packs any number of rows into a small body
# A table, or JSON Lines. A lone word or a broken object is rather a mistake in JSON.
_LINES = re.compile(rb"\s*+[^\[{\xef].*\n|\s*+\{.*\}[ \t\r]*\n\s*\{")
_EDGES_FIRST = re.compile(rb'[\s\[]*+\{\s*+"(edges|step)"')
_SNAPSHOT_FIRST = re.compile(rb'[\s\[]*+\{\s*+"(step|adjacency|edges"\s*:\s*\[\s*[\[\]])')
LARGE_BODY = 2048
# About what each takes in memory, from decoding to the reply.
SNAPSHOT_BYTES, STEP_BYTES, ENTRY_BYTES, STACKED_BYTES = 768, 256, 16, 6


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
    plain = io.BytesIO()
    for block in unpacked([body]):
        plain.write(block)
        if plain.tell() > config.max_body_bytes:
            raise too_large(config.max_body_bytes)
    return plain.getvalue()


def decode_json(body: bytes, config: Config) -> Any:
    """Settings, whose long lists are of ids."""
    document = _document(plain_body(body, config), reading := start_reading(config, body))
    values = document.values() if isinstance(document, dict) else ()
    listed = sum(len(value) for value in values if isinstance(value, list | dict))
    reading.budget.check(listed, ID_BYTES, "items in its lists")
    return document


def _document(body: bytes, reading: ReadContext) -> Any:
    try:
        if not body[:2].isascii() or b"\0" in body[:2]:
            body = b"".join(decoded([body], ReadContext()))
    except ValueError as error:
        raise MalformedError(f"the body is not valid JSON: {error}") from None
    check_json_size(body, reading)
    check_nesting(body, reading.options.limits.max_nesting)
    try:
        return msgspec.json.decode(body)
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"the body is not valid JSON: {error}") from None


def decode_snapshots(body: bytes, config: Config) -> list[dict[str, Any]]:
    plain, reading = plain_body(body, config), start_reading(config, body)
    if (stack := load_stack(plain)) is not None:
        return _snapshots_of(stack, reading)
    if plain is not body:
        _check_ids(plain, reading)
    return _unparsed_snapshots(plain, reading) or _snapshots_in(_document(plain, reading), reading)


class Message(NamedTuple):
    """What a socket's message holds: snapshots, or else edges for the reader."""

    snapshots: list[dict[str, Any]] | None = None
    edges: bytes | list[Any] = b""


def decode_message(body: bytes, config: Config) -> Message:
    reading, packed, body = start_reading(config, body), body, plain_body(body, config)
    if (stack := load_stack(body)) is not None:
        return Message(_snapshots_of(stack, reading))
    if body is not packed and _SNAPSHOT_FIRST.match(body):
        _check_ids(body, reading)
    if snapshots := _unparsed_snapshots(body, reading):
        return Message(snapshots)
    if not is_text(body) or _LINES.match(body):
        return Message(edges=body)
    document = _document(body, reading)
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
    return Message(_snapshots_in(document, reading))


def _snapshots_of(stack: NDArray[Any], reading: ReadContext) -> list[dict[str, Any]]:
    reading.budget.check(len(stack), SNAPSHOT_BYTES, "snapshots")
    reading.budget.check(stack.size, STACKED_BYTES, "entries of matrices")
    reading.budget.check(stack[0].size, ENTRY_BYTES * (1 + stack.itemsize // 2), "entries a matrix")
    reading.budget.check(int(np.count_nonzero(stack)), EDGE_BYTES, "edges")
    return [{"adjacency": matrix} for matrix in stack]


def _check_ids(body: bytes, reading: ReadContext) -> None:
    """Of packed snapshots. Plain ones pay for each id with its length."""
    check_json_size(body, reading)
    if (body.count(b",") + 1) * (ID_BYTES + EDGE_BYTES // 2) <= (
        reading.budget.budget_bytes or math.inf
    ):
        return
    ids, edges, document = set[Any](), 0, _document(body, reading)
    for snapshot in document if isinstance(document, list) else [document]:
        with suppress(TypeError, AttributeError):  # what is wrong with it is said later
            ids.update(chain.from_iterable(snapshot.get("edges") or ()))
            edges += len(snapshot.get("edges") or ())
    size = EDGE_BYTES * edges + ID_BYTES * len(ids)
    reading.budget.check(size, 1, "bytes' worth of edges and ids")


def _unparsed_snapshots(body: bytes, reading: ReadContext) -> list[dict[str, Any]]:
    """Large edge lists, left as JSON for the monitor's shortcut. Empty for any other body."""
    if len(body) < LARGE_BODY or not _EDGES_FIRST.match(body):
        return []
    check_json_size(body, reading)
    try:
        document = _decode_edge_lists(body)
    except (ValueError, RecursionError):
        return []
    snapshots = document if isinstance(document, list) else [document]
    if len(body) < LARGE_BODY * len(snapshots):
        return []
    check_nesting(body, reading.options.limits.max_nesting)
    return [{"edges": snapshot.edges, "step": snapshot.step} for snapshot in snapshots]


def _snapshots_in(document: Any, reading: ReadContext) -> list[dict[str, Any]]:
    """One snapshot or an array of them. The monitor checks their edges."""
    snapshots = document if isinstance(document, list) else [document]
    reading.budget.check(len(snapshots), SNAPSHOT_BYTES, "snapshots")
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


def check_steps(edges: TimedEdges, settings: Settings, reading: ReadContext) -> None:
    """The empty buckets after an edge are steps too, until it has left the window."""
    drained = (settings.max_window or 128) + 2
    if settings.bucket_us and len(edges) * drained * STEP_BYTES > (
        reading.budget.budget_bytes or math.inf
    ):
        gaps = np.diff(np.unique(edges.times // settings.bucket_us))
        reading.budget.check(len(gaps), SNAPSHOT_BYTES, "buckets with edges")
        reading.budget.check(int(np.minimum(gaps, drained).sum()), STEP_BYTES, "steps")


def alarms_within(
    monitor: HostedMonitor, room: int | None, steps: int
) -> AbstractContextManager[None]:
    """Only detection tells how many there are. One step cannot be split, so it is never refused."""

    def check(size: int) -> None:
        if room and size > room:
            raise AbandonedError(
                "the input raises more alarms than the limit that max_expansion sets for its "
                "size; send it in parts, or raise the threshold"
            )

    return monitor.checking_memory(check) if steps > 1 else nullcontext()


def buckets_spanned(edges: TimedEdges, settings: Settings) -> int:
    return int(np.ptp(edges.times // (settings.bucket_us or 1))) + 1 if len(edges) else 0


def check_settings(settings: Settings, config: Config) -> None:
    """Only the CUSUM takes memory by its settings alone."""
    if settings.max_window is None:
        sets = math.comb(settings.node_count or 0, settings.size or 0)
        if sets > config.max_cusum_sets:
            raise LimitError(
                f"max_window: a CUSUM for each of {sets:,} sets is past the limit max_cusum_sets "
                f"of {config.max_cusum_sets:,}; give es a max_window such as 32"
            )


def start_reading(
    config: Config, body: bytes, columns: str = "", encoding: str = "", skip_bad_rows: bool = False
) -> ReadContext:
    now = time.time_ns() // 1000
    latest = now + int(config.max_future_seconds * 1e6)
    options = ReadOptions(
        limits=config.limits,
        now=lambda: now,
        latest=latest,
        columns=columns.split(",") if columns else None,
        encoding=encoding or None,
        skip_bad_rows=skip_bad_rows,
    )
    budget = MemoryBudget(
        max_unpacked_bytes=config.max_body_bytes,
        max_rows=config.max_body_bytes // BYTES_A_ROW,
        budget_bytes=config.limits.budget_bytes(len(body)),
    )
    return ReadContext(options, budget=budget)
