"""Which format some input has. Its content tells, never its name or a Content-Type."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec
from numpy.typing import NDArray

from coterie.errors import InputError
from coterie.reading.decoding import BLOCK, decoded, in_lines
from coterie.reading.formats.delimited import delimited_cells
from coterie.reading.formats.frames import (
    NPY,
    PARQUET,
    frame_cells,
    is_frame,
    load_matrices,
    parquet_cells,
)
from coterie.reading.formats.json_text import (
    JSON_START,
    check_nesting,
    json_records,
    without_remarks,
)
from coterie.reading.formats.records import record_cells
from coterie.reading.options import Cells, Reading


def blocks_of(data: Path | bytes) -> Iterator[bytes]:
    if isinstance(data, bytes):
        yield from (data[start : start + BLOCK] for start in range(0, len(data), BLOCK))
        return
    with data.open("rb") as file:
        yield from iter(partial(file.read, BLOCK), b"")


def is_text(head: bytes) -> bool:
    return not head.startswith((NPY, PARQUET))


def load_stack(data: Path | bytes) -> NDArray[Any] | None:
    """The matrices, if that is what the data holds."""
    return load_matrices(data) if next(blocks_of(data), b"").startswith(NPY) else None


def cells_of(source: Any, reading: Reading) -> Iterator[Cells]:
    """From unpacked bytes or a file of them, a frame, or mappings or tuples."""
    if is_frame(source):
        return frame_cells(source, reading)
    if not isinstance(source, Path | bytes):
        return record_cells([(range(1, len(source) + 1), source)], reading, guess=False)
    head = next(blocks_of(source), b"")
    if head.startswith(PARQUET):
        return parquet_cells(source, reading, reading.most_rows)
    if head.startswith(NPY):
        raise InputError("matrices have no times; post them to the route snapshots")
    if isinstance(source, bytes) and head[:200].translate(None, b" \t\r\n").startswith(b"[{"):
        check_nesting(source, reading.limits.max_nesting)
        with suppress(ValueError):  # the text reader names the line, and knows other encodings
            source = msgspec.json.decode(source)
        if isinstance(source, list):
            return cells_of(source, reading)
    return text_cells(blocks_of(source), reading)


def text_cells(blocks: Iterable[bytes], reading: Reading) -> Iterator[Cells]:
    """From JSON or a table in any encoding, as the blocks arrive."""
    reading.unit = "line"
    texts, head = decoded(blocks, reading), ""
    for text in texts:
        head += text
        if len(head) > 2**16 or "\n" in without_remarks(head).lstrip("[{ \t\n"):
            break
    if JSON_START.match(without_remarks(head)):
        return record_cells(json_records(head, texts, reading), reading)
    return delimited_cells(in_lines(chain([head], texts), reading), reading)
