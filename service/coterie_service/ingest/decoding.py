"""Decoding a body of snapshots, and telling one from a body of timestamped edges."""

import re
from typing import Annotated, Any, NamedTuple

import msgspec
from numpy.typing import NDArray

from coterie import InputError
from coterie.errors import shown
from coterie.reading import ReadContext, check_json_size, check_nesting, is_text, load_stack
from coterie_service.api import guards
from coterie_service.api.bodies import parse_json
from coterie_service.config import Config

SNAPSHOT_FIELDS = ("edges", "adjacency", "step")
LARGE_SNAPSHOT_BYTES = 2048  # from this size on, it pays to leave the edges to the monitor as JSON
# The start of a table, or of JSON Lines. A lone word or a broken object is rather bad JSON.
_STARTS_WITH_LINES = re.compile(rb"\s*+[^\[{\xef].*\n|\s*+\{.*\}[ \t\r]*\n\s*\{")
_STARTS_WITH_EDGE_LIST = re.compile(rb'[\s\[]*+\{\s*+"(edges|step)"')
_STARTS_WITH_SNAPSHOT = re.compile(rb'[\s\[]*+\{\s*+"(step|adjacency|edges"\s*:\s*\[\s*[\[\]])')


class _RawSnapshot(msgspec.Struct, forbid_unknown_fields=True):
    edges: msgspec.Raw
    step: Annotated[int, msgspec.Meta(ge=1, lt=2**62)] | None = None


_decode_raw_snapshots = msgspec.json.Decoder(_RawSnapshot | list[_RawSnapshot]).decode


class SocketInput(NamedTuple):
    """A producer's message: `snapshots`, or if that is None, `edges` for the library to read."""

    snapshots: list[dict[str, Any]] | None = None
    edges: bytes | list[Any] = b""


def decode_snapshots(body: bytes, config: Config, context: ReadContext) -> list[dict[str, Any]]:
    """Return the snapshots in a body of JSON or a `.npy` stack, which may be compressed."""
    plain = guards.decompress(body, config)
    if (stack := load_stack(plain)) is not None:
        return _from_stack(stack, context)
    if plain is not body:
        _check_decompressed_ids(plain, context)
    return _with_raw_edges(plain, context) or _from_json(parse_json(plain, context), context)


def decode_message(body: bytes, config: Config, context: ReadContext) -> SocketInput:
    """Return what a socket's message holds. No route tells its kind, so its shape must."""
    plain = guards.decompress(body, config)
    if (stack := load_stack(plain)) is not None:
        return SocketInput(_from_stack(stack, context))
    if plain is not body and _STARTS_WITH_SNAPSHOT.match(plain):
        _check_decompressed_ids(plain, context)
    if snapshots := _with_raw_edges(plain, context):
        return SocketInput(snapshots)
    if not is_text(plain) or _STARTS_WITH_LINES.match(plain):
        return SocketInput(edges=plain)
    document = parse_json(plain, context)
    items = _as_list(document)
    if items and _is_record(items[0]) and _wraps_records(document):
        return SocketInput(edges=plain)
    if items and _is_record(items[0]) and len(items[0]) > 1:
        return SocketInput(edges=items)
    return SocketInput(_from_json(document, context))


def _as_list(document: Any) -> list[Any]:
    return document if isinstance(document, list) else [document]


def _is_record(value: Any) -> bool:
    """Return whether a value is an object with none of a snapshot's fields."""
    return isinstance(value, dict) and value.keys().isdisjoint(SNAPSHOT_FIELDS)


def _wraps_records(document: Any) -> bool:
    """Return whether a document is an object with nested values, such as `{"data": [...]}`."""
    return isinstance(document, dict) and any(
        isinstance(value, list | dict) for value in document.values()
    )


def _from_stack(stack: NDArray[Any], context: ReadContext) -> list[dict[str, Any]]:
    guards.check_matrix_stack(stack, context.budget)
    return [{"adjacency": matrix} for matrix in stack]


def _check_decompressed_ids(text: bytes, context: ReadContext) -> None:
    """Check the ids of snapshots that came compressed. A plain body's size already limits them."""
    check_json_size(text, context)
    if guards.may_have_too_many_ids(text, context.budget):
        guards.check_snapshot_ids(_as_list(parse_json(text, context)), context.budget)


def _with_raw_edges(text: bytes, context: ReadContext) -> list[dict[str, Any]]:
    """Return large edge lists with their edges still as JSON, or nothing for any other body.

    The monitor reads such edges without making a Python object for each id.
    """
    if len(text) < LARGE_SNAPSHOT_BYTES or not _STARTS_WITH_EDGE_LIST.match(text):
        return []
    check_json_size(text, context)
    try:
        snapshots = _as_list(_decode_raw_snapshots(text))
    except (ValueError, RecursionError):
        return []
    if len(text) < LARGE_SNAPSHOT_BYTES * len(snapshots):
        return []
    check_nesting(text, context.options.limits.max_nesting)
    return [{"edges": snapshot.edges, "step": snapshot.step} for snapshot in snapshots]


def _from_json(document: Any, context: ReadContext) -> list[dict[str, Any]]:
    """Return the one snapshot or the array of them in a document. The monitor checks the edges."""
    snapshots = _as_list(document)
    guards.check_snapshot_count(len(snapshots), context.budget)
    for number, snapshot in enumerate(snapshots, 1):
        _check_fields(snapshot, where=f"snapshot {number}: " if len(snapshots) > 1 else "")
    return snapshots


def _check_fields(snapshot: Any, where: str) -> None:
    if not isinstance(snapshot, dict):
        raise InputError(f'{where}expected {{"edges": [["a", "b"]]}} or {{"adjacency": [[…]]}}')
    if unknown := snapshot.keys() - SNAPSHOT_FIELDS:
        name = shown(next(iter(unknown)))
        raise InputError(f"{where}{name} is not one of {', '.join(SNAPSHOT_FIELDS)}")
    step = snapshot.get("step")
    if step is not None and (type(step) is not int or not 1 <= step < 2**62):
        raise InputError(f"{where}step: must be a whole number from 1, not {shown(step)}")
