"""Edges that have been read, as Arrow IPC, so that a session takes them as they were read.

A line is an edge: `time`, `source` and `target`. The first edge of each row also has the `row`, as
a JSON object, and its `amount`. The schema's metadata holds a `Label`.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Literal

import msgspec
import numpy as np
import polars as pl
import pyarrow as pa

from coterie.errors import InputError
from coterie.reading.attributes import LARGEST_AMOUNT
from coterie.reading.context import ReadContext
from coterie.reading.edges import TimedEdges
from coterie.reading.formats.columnar import ARROW_STREAM, arrow_frame
from coterie.reading.formats.json_text import check_json_size, check_nesting
from coterie.reading.originals import BLOCK_ROWS, Originals
from coterie.reading.times import TimeStyle
from coterie.settings import Settings

KEY = b"coterie.parcel"
PARCEL_BYTES = 4 * 2**20  # of rows
_ROWS = msgspec.json.Decoder(dict)
_SKIPPED_ROWS = msgspec.json.Decoder(msgspec.defstruct("Skipped", [], gc=False))
_UNCHECKED = r"\\u[dD]|[0-9][eE]\+?[0-9]{3}|[0-9]{200}"  # skipping passes what cannot be decoded


class Label(msgspec.Struct):
    """The settings that its rows were read by, and what that left out and settled."""

    where: str | None
    amount: str | None
    left_out: Annotated[int, msgspec.Meta(ge=0, le=2**40)]
    columns: dict[str, Literal["", ".", ",", ",."]] | None


def parcels(edges: TimedEdges, settings: Settings, most: int) -> Iterator[bytes]:
    """Each has about `most` edges, or fewer if their rows are long. No row is split."""
    starts = np.flatnonzero(np.diff(edges.origins, prepend=-1))
    rows, sizes = None, np.zeros(len(starts), np.int64)
    if edges.originals is not None:
        rows = edges.originals.column(edges.origins[starts])
        sizes = pl.Series(rows).str.len_bytes().cast(pl.Int64).cum_sum().to_numpy()
    cuts = np.flatnonzero(np.diff(starts // most) | np.diff(sizes // PARCEL_BYTES)) + 1
    bounds, names = np.append(starts, len(edges)), pa.array(list(edges.names), pa.string())
    label = Label(settings.where, settings.amount, edges.left_out, None)
    label.columns = msgspec.to_builtins(edges.style and edges.style.columns)
    for first, last in zip([0, *cuts], [*cuts, len(starts)], strict=True):
        own = slice(bounds[first], bounds[last])
        columns = {
            "time": pa.array(edges.times[own], pa.timestamp("us", "UTC")),
            "source": names.take(edges.ends[own, 0]),
            "target": names.take(edges.ends[own, 1]),
        }
        if rows is not None:
            begins = np.zeros(own.stop - own.start, np.bool_)
            begins[starts[first:last] - own.start] = True
            places = pa.array(first + begins.cumsum() - 1, mask=~begins)
            columns["row"] = rows.take(places).cast(pa.string())
        if edges.amounts is not None:
            columns["amount"] = pa.array(edges.amounts[edges.origins[own]])
        metadata = {KEY: msgspec.json.encode(label)} if "row" in columns else None
        table, sink = pa.table(columns, metadata=metadata), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        yield sink.getvalue().to_pybytes()
        label.left_out = 0


def label_of(body: bytes) -> Label | None:
    """None unless it is a parcel."""
    if not (body.startswith(ARROW_STREAM) and KEY in body[: 2**18]):
        return None
    try:
        text = (pa.ipc.open_stream(body).schema.metadata or {}).get(KEY)
        return msgspec.json.decode(text, type=Label) if text else None
    except (pa.ArrowException, OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read the parcel's label: {error}") from None


def opened_parcel(
    body: bytes,
    label: Label,
    settings: Settings,
    reading: ReadContext,
    read: Callable[[pl.DataFrame, Settings, ReadContext], TimedEdges],
) -> TimedEdges:
    """`read` checks its ids and times, as those of any other input."""
    if (label.where, label.amount) != (settings.where, settings.amount):
        raise InputError("these rows were read with another where or amount than the session has")
    frame = arrow_frame(body, reading)
    kinds = {"source": pl.String, "target": pl.String, "row": pl.String}
    kinds_fit = all(frame.schema.get(name) == kind for name, kind in kinds.items())
    has_amounts = frame.schema.get("amount") == pl.Float64
    if not (kinds_fit and "time" in frame) or (settings.amount and not has_amounts):
        raise InputError("a parcel needs the columns time, source, target, row and any amount")
    begins = frame["row"].is_not_null().to_numpy()
    amounts = frame["amount"].to_numpy()[begins] if settings.amount else None
    if not begins[:1].all() or (amounts is not None and (abs(amounts) > LARGEST_AMOUNT).any()):
        raise InputError("a parcel's first row is missing, or an amount is too large")
    originals, rows = Originals(), frame["row"].drop_nulls()
    for first in range(0, len(rows), BLOCK_ROWS):
        some = rows.slice(first, BLOCK_ROWS)
        text = _checked_at_once(some, reading) or _checked_rows(some, first + 1, reading)
        originals.add_block(len(some), text, reading)
    edges = read(
        frame.select("time", "source", "target"),
        settings.model_copy(update={"where": None, "amount": None}),
        replace(
            reading,
            options=replace(reading.options, skip_bad_rows=False, keep_rows=False, columns=None),
            parser=replace(reading.parser),
        ),
    )
    named = f"{settings.where}\n{settings.amount}".replace("``", "`")
    columns = {name: str(marks) for name, marks in (label.columns or {}).items() if name in named}
    style = edges.style or TimeStyle()
    return replace(
        edges,
        origins=(begins.cumsum() - 1)[edges.origins],
        style=style._replace(columns=columns or None),
        originals=originals if reading.options.keep_rows else None,
        amounts=amounts,
        left_out=label.left_out,
    )


def _checked_at_once(rows: pl.Series, reading: ReadContext) -> bytes | None:
    """None if in doubt. In JSON, only a break between two values can have } before and { after."""
    text: bytes = rows.str.join("\n").item().encode()
    if not text.count(b"\n") == text.count(b"}\n{") == len(rows) - 1:
        return None
    with suppress(ValueError):
        check_json_size(text, reading)
        check_nesting(text, reading.options.limits.max_nesting)
        decoder = _ROWS if rows.str.contains(_UNCHECKED).any() else _SKIPPED_ROWS
        return text if len(decoder.decode_lines(text)) == len(rows) else None
    return None


def _checked_rows(rows: pl.Series, first: int, reading: ReadContext) -> bytes:
    lines: list[bytes] = rows.cast(pl.Binary).to_list()
    for number, line in enumerate(lines, first):
        check_json_size(line, reading)
        check_nesting(line, reading.options.limits.max_nesting)
        try:
            _ROWS.decode(line)
        except ValueError:
            raise InputError(f"row {number}: the original is not a JSON object") from None
    return b"\n".join(line.replace(b"\n", b" ") for line in lines)
