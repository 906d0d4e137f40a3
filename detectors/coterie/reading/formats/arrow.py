"""Reads Arrow IPC as a file or as a stream, and writes it as a stream."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import pyarrow as pa

from coterie.errors import shown
from coterie.reading.columnar.frame import Frame, as_frame
from coterie.reading.context import ReadContext
from coterie.reading.damage import parsing_errors
from coterie.reading.expansion.arrow import check_arrow_headers, check_arrow_table
from coterie.reading.expansion.arrow_messages import (
    ARROW_FILE,
    ARROW_STREAM,
    file_body_bytes,
    is_file_footer,
)
from coterie.reading.expansion.frames import check_frame
from coterie.reading.formats.base import FileFormat, InputTable
from coterie.reading.formats.footers import check_single_file
from coterie.reading.formats.frames import frame_table
from coterie.reading.raw_input import Data


def read_arrow(data: Data, context: ReadContext) -> InputTable:
    """Open Arrow data as a table."""
    frame, _ = read_arrow_frame(data if isinstance(data, bytes) else data.read_bytes(), context)
    with parsing_errors("Arrow data"):
        return frame_table(frame)


def read_arrow_frame(content: bytes, context: ReadContext) -> tuple[Frame, list[Any]]:
    """Load a file or a series of streams, and check the size before each step that could expand it.

    Returns:
        All the rows, and the schema of each stream.
    """
    is_file = content.startswith(ARROW_FILE)
    with parsing_errors("Arrow data"):
        if is_file:
            check_single_file(content, ARROW_FILE, file_body_bytes(content), is_file_footer)
        check_arrow_headers(content, context)
        parts = [pa.ipc.open_file(content).read_all()] if is_file else list(_streams(content))
        table = _joined(parts)
        check_arrow_table(table, len(content), context)
        frame = as_frame(table)
        check_frame(frame, len(content), context)
        return frame, [part.schema for part in parts]


def _streams(content: bytes) -> Iterator[Any]:
    source = pa.BufferReader(content)
    while source.tell() < len(content):
        yield pa.ipc.open_stream(source).read_all()


def _joined(tables: list[Any]) -> Any:
    """Return the tables of several streams as one, if they have the same columns."""
    first, *others = tables
    if not others:
        return first
    for number, table in enumerate(others, 2):
        for place, (own, usual) in enumerate(zip_longest(table.schema, first.schema), 1):
            if own is None or usual is None or own.name != usual.name or own.type != usual.type:
                raise ValueError(
                    f"column {place} is {_described(usual)} in the first stream, but "
                    f"{_described(own)} in stream {number}; give the streams one by one"
                )
    # One stream may declare a column free of nulls, and another not.
    schema = pa.schema([field.with_nullable(True) for field in first.schema])
    return pa.concat_tables([pa.Table.from_arrays(t.columns, schema=schema) for t in tables])


def _described(field: Any) -> str:
    return "absent" if field is None else shown(f"{field.name}: {field.type}")


def write_arrow_stream(table: Any) -> bytes:
    """Return a pyarrow table or record batch in the stream format."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write(table)
    return bytes(sink.getvalue())


ARROW = FileFormat(lambda head: head.startswith((ARROW_FILE, ARROW_STREAM)), read_arrow)
