"""Which format some input has. Its content tells, never its name or a Content-Type."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec

from coterie.errors import InputError
from coterie.reading.context import ReadContext
from coterie.reading.decoding import decoded, in_lines
from coterie.reading.formats.base import Table
from coterie.reading.formats.columnar import (
    ARROW_FILE,
    ARROW_STREAM,
    PARQUET,
    arrow_table,
    parquet_table,
)
from coterie.reading.formats.delimited import delimited_table
from coterie.reading.formats.frames import frame_table, is_frame
from coterie.reading.formats.json_text import JSON_START, check_json, json_table, without_remarks
from coterie.reading.formats.matrices import NPY
from coterie.reading.formats.records import record_table
from coterie.reading.formats.workbooks import workbook_table
from coterie.reading.formats.wrappers import unwrapped
from coterie.reading.packing import ZIP, Data, blocks_of, compression_of, head_of, is_archive

SMALL_JSON = 4 * 2**20  # an array of up to so many bytes is decoded in one piece


def _matrices(data: Data, reading: ReadContext) -> Table:
    raise InputError("matrices have no times; post them to the route snapshots, or give them alone")


BINARY: dict[bytes, Callable[[Data, ReadContext], Table | None]] = {
    PARQUET: parquet_table,
    ARROW_FILE: arrow_table,
    ARROW_STREAM: arrow_table,
    ZIP: workbook_table,  # any other archive has been unpacked
    NPY: _matrices,
}


def is_text(head: bytes) -> bool:
    return not (head.startswith(tuple(BINARY)) or compression_of(head) or is_archive(head))


def table_of(source: Any, reading: ReadContext) -> Table | None:
    """From unpacked bytes or a file of them, a frame, or a list of records. None if it is empty."""
    reading.parser.unit, reading.parser.delimiter = "row", ""
    if is_frame(source):
        return frame_table(source)
    if not isinstance(source, Path | bytes):
        return record_table([(range(1, len(source) + 1), source)], reading, guess=False)
    head = head_of(source)
    for magic, read in BINARY.items():
        if head.startswith(magic):
            return read(source, reading)
    is_array = head.translate(None, b" \t\r\n").startswith(b"[{")
    if is_array and isinstance(source, bytes) and len(source) < SMALL_JSON:
        check_json(source, reading)
        # On a fault, the text reader says where it is, or knows the encoding.
        with suppress(msgspec.DecodeError, UnicodeError):
            records = msgspec.json.decode(source)
            if unwrapped(records[0], False) is None:
                return record_table([(range(1, len(records) + 1), records)], reading)
    return text_table(blocks_of(source), reading)


def text_table(blocks: Iterable[bytes], reading: ReadContext) -> Table | None:
    """From JSON or a table in any encoding, as the blocks arrive."""
    reading.parser.unit = "line"
    texts, head, start = decoded(blocks, reading), b"", ""
    for text in texts:
        head += text
        start = without_remarks(head[: 2**16].decode(errors="ignore"))
        if len(head) > 2**16 or "\n" in start.lstrip("[{ \t\n"):
            break
    if JSON_START.match(start):
        return json_table(head, texts, reading)
    return delimited_table(in_lines(chain([head], texts), reading), reading)
