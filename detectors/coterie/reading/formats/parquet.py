"""Reads Parquet. Of a large file, only the columns that are needed are read, a slice at a time."""

from collections.abc import Iterator

import polars as pl

from coterie.reading.context import ReadContext
from coterie.reading.damage import parsing_errors
from coterie.reading.expansion.parquet import check_parquet
from coterie.reading.expansion.sizes import check_frame_text
from coterie.reading.formats.base import FileFormat, InputTable
from coterie.reading.formats.frames import (
    BATCH_ROWS,
    SAMPLE_ROWS,
    batched_table,
    flattened,
    frame_table,
)
from coterie.reading.raw_input import Data

SLICE_ROWS = 5 * BATCH_ROWS


def read_parquet(data: Data, context: ReadContext) -> InputTable:
    """Open Parquet data as a table, once its declared sizes have been checked."""
    with parsing_errors("Parquet data"):
        rows = check_parquet(data, context)
        if rows <= BATCH_ROWS:
            frame = pl.read_parquet(data, glob=False)
            check_frame_text(frame, context.budget)
            return frame_table(frame)
        scan = pl.scan_parquet(data, glob=False)
        head = flattened(scan.head(SAMPLE_ROWS).collect())
        check_frame_text(head, context.budget)
    return batched_table(head, lambda wanted: _frames(scan, rows, wanted, context))


def _frames(
    scan: pl.LazyFrame, rows: int, wanted: list[str], context: ReadContext
) -> Iterator[pl.DataFrame]:
    wanted = [*wanted, *context.parser.also_read]
    # A nested column such as `user.id` needs the whole of `user`.
    needed = [
        pl.nth(place)
        for place, name in enumerate(scan.collect_schema().names())
        if context.options.keep_rows or any(f"{path}.".startswith(f"{name}.") for path in wanted)
    ]
    for start in range(0, rows, SLICE_ROWS):
        with parsing_errors("Parquet data"):
            frame = scan.select(needed).slice(start, SLICE_ROWS).collect()
        check_frame_text(frame, context.budget)
        yield from flattened(frame).iter_slices(BATCH_ROWS)


PARQUET = FileFormat(lambda head: head.startswith(b"PAR1"), read_parquet)
