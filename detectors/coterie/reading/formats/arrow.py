"""Reads Arrow IPC as a file or as a stream, and writes it as a stream."""

from typing import Any

import polars as pl
import pyarrow as pa

from coterie.reading.context import ReadContext
from coterie.reading.damage import parsing_errors
from coterie.reading.expansion.arrow import check_arrow_headers, check_arrow_table
from coterie.reading.expansion.arrow_messages import ARROW_FILE
from coterie.reading.expansion.sizes import check_frame_text
from coterie.reading.formats.base import FileFormat, InputTable
from coterie.reading.formats.frames import frame_table
from coterie.reading.raw_input import Data

ARROW_STREAM = b"\xff\xff\xff\xff"  # what the stream format begins with


def read_arrow(data: Data, context: ReadContext) -> InputTable:
    """Open Arrow data as a table."""
    frame = read_arrow_frame(data if isinstance(data, bytes) else data.read_bytes(), context)
    with parsing_errors("Arrow data"):
        return frame_table(frame)


def read_arrow_frame(content: bytes, context: ReadContext) -> pl.DataFrame:
    """Load Arrow data as a frame, and check its size before each step that could expand it."""
    with parsing_errors("Arrow data"):
        check_arrow_headers(content, context)
        open_ipc = pa.ipc.open_file if content.startswith(ARROW_FILE) else pa.ipc.open_stream
        table = open_ipc(content).read_all()
        check_arrow_table(table, len(content), context)
        table.validate(full=True)
        frame = pl.DataFrame(table)
        check_frame_text(frame, context.budget)
        return frame


def write_arrow_stream(table: Any) -> bytes:
    """Return a pyarrow table or record batch in the stream format."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write(table)
    return bytes(sink.getvalue())


ARROW = FileFormat(lambda head: head.startswith((ARROW_FILE, ARROW_STREAM)), read_arrow)
