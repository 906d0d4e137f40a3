"""Parquet and Arrow. Both can pack any amount into a few bytes, so sizes are checked first."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import IO, Any

import polars as pl

from coterie.errors import ExpansionError, InputError
from coterie.reading.context import ReadContext
from coterie.reading.edges import EDGE_BYTES
from coterie.reading.formats.arrow_messages import sizes_in
from coterie.reading.formats.base import BATCH, Table
from coterie.reading.formats.frames import SAMPLE, batched_table, flattened, frame_table, text_bytes
from coterie.reading.formats.parquet_pages import pages_of
from coterie.reading.packing import Data, blocks_of, check_expansion, head_of, opened, size_of

PARQUET, ARROW_FILE, ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
VALUE_BYTES = 4  # the least that a value takes in memory
CELL_BYTES = 20  # about what it does take


def parquet_table(data: Data, reading: ReadContext) -> Table:
    import pyarrow.parquet

    with _damage_named("Parquet"), opened(data) as file:
        # The footer's lists are allocated as long as they claim to be.
        longest_list = min(1_000_000, 1000 + size_of(data) // 16)
        parquet = pyarrow.parquet.ParquetFile(file, thrift_container_size_limit=longest_list)
        about = parquet.metadata
        groups = [about.row_group(g) for g in range(about.num_row_groups)]
        chunks = [group.column(c) for group in groups for c in range(group.num_columns)]
        _check_rows(rows := max(about.num_rows, sum(g.num_rows for g in groups)), reading)
        # Columns that are empty or constant cost little, so the longest one stands for three.
        longest = max(
            rows, sum(max(g.column(c).num_values for c in range(g.num_columns)) for g in groups)
        )
        size = sum(chunk.total_uncompressed_size for chunk in chunks)
        check_expansion(
            max(size, 3 * VALUE_BYTES * longest, rows * about.num_columns // 2),
            size_of(data),
            reading,
        )
        if reading.budget.max_rows and rows * about.num_columns > 8 * reading.budget.max_rows:
            raise ExpansionError(
                f"the Parquet data has more than the limit of {8 * reading.budget.max_rows} cells"
            )
        if reading.budget.budget_bytes:
            _check_pages(parquet, file, reading)
        if rows <= BATCH:
            return _checked_table(pl.read_parquet(data, glob=False), reading)
        table = pl.scan_parquet(data, glob=False)
        head = flattened(table.head(SAMPLE).collect())
        _check_text(head, reading)

    def frames(wanted: list[str]) -> Iterator[pl.DataFrame]:
        names = table.collect_schema().names()
        wanted = [*wanted, *reading.parser.also_read]
        roots = [
            n
            for n in names
            if reading.options.keep_rows or any(f"{w}.".startswith(f"{n}.") for w in wanted)
        ]
        for start in range(0, rows, 5 * BATCH):
            with _damage_named("Parquet"):
                frame = (
                    table.select(map(pl.nth, map(names.index, roots)))
                    .slice(start, 5 * BATCH)
                    .collect()
                )
            _check_text(frame, reading)
            yield from flattened(frame).iter_slices(BATCH)

    return batched_table(head, frames)


def arrow_table(data: Data, reading: ReadContext) -> Table:
    frame = arrow_frame(data, reading)
    with _damage_named("Arrow"):
        return frame_table(frame)


def arrow_frame(data: Data, reading: ReadContext) -> pl.DataFrame:
    import pyarrow as pa

    content = data if isinstance(data, bytes) else b"".join(blocks_of(data))
    with _damage_named("Arrow"):
        for size in accumulate(sizes_in(content)):
            check_expansion(size, len(content), reading)
            reading.budget.check(size, 4, "bytes of values")
        opener = pa.ipc.open_file if head_of(data).startswith(ARROW_FILE) else pa.ipc.open_stream
        table = opener(content).read_all()
        _check_rows(table.num_rows, reading)
        cells = sum(_values_in(chunk) for column in table.columns for chunk in column.chunks)
        check_expansion(VALUE_BYTES * cells, len(content), reading)
        reading.budget.check(cells, CELL_BYTES, "values")
        table.validate(full=True)
        _check_text(frame := pl.DataFrame(table), reading)
        return frame


def _check_pages(parquet: Any, file: IO[bytes], reading: ReadContext) -> None:
    about, size, values, prefixed = parquet.metadata, 0, 0, dict[str, int]()
    reading.budget.check(about.num_columns * about.num_row_groups, 4096, "chunks of columns")
    for field in parquet.schema_arrow:
        reading.budget.check(about.num_rows * _width(field.type), CELL_BYTES, "values")
    for c in range(about.num_columns):
        column = about.schema.column(c)
        for chunk in (about.row_group(g).column(c) for g in range(about.num_row_groups)):
            for page in pages_of(file, chunk):
                size += page.size + page.values * max(0, column.length)
                values += page.values * (1 + 4 * column.max_repetition_level)
                reading.budget.check(size, 4, "bytes of values")
                reading.budget.check(values, CELL_BYTES, "values")
                if page.shares_prefixes:
                    copies = page.values if column.max_repetition_level else 1
                    reading.budget.check(page.size * copies, 4, "bytes of values")
                    prefixed[column.path] = max(prefixed.get(column.path, 1), page.size * copies)
    # Only decoding tells how long these are, so they are decoded a few at a time.
    for path, longest in prefixed.items():
        few = max(1, min(BATCH, (reading.budget.budget_bytes or 0) // 16 // longest))
        for batch in parquet.iter_batches(few, columns=[path], use_threads=False):
            size += batch.nbytes
            reading.budget.check(size, 4, "bytes of values")


def _width(kind: Any) -> int:
    """The values that a type makes of one null."""
    inner = sum(_width(kind.field(i).type) for i in range(kind.num_fields))
    return int(getattr(kind, "list_size", 1) * max(1, inner))


def _checked_table(frame: pl.DataFrame, reading: ReadContext) -> Table:
    _check_text(frame, reading)
    return frame_table(frame)


def _check_text(frame: pl.DataFrame, reading: ReadContext) -> None:
    """Many cells can share one long text, until it is read."""
    if reading.budget.budget_bytes:
        reading.budget.check(sum(map(text_bytes, frame)), 2, "bytes of text")


def _values_in(array: Any) -> int:
    """Nulls take no room in the data, however many there are."""
    children = (
        [array.field(i) for i in range(array.type.num_fields)] if hasattr(array, "field") else []
    )
    children += [array.dictionary] if hasattr(array, "dictionary") else []
    inner = [array.values] if hasattr(array, "values") else children
    return len(array) + sum(map(_values_in, inner))


def _check_rows(rows: int, reading: ReadContext) -> None:
    reading.budget.check(rows, EDGE_BYTES, "rows")
    if reading.budget.max_rows is not None and rows > reading.budget.max_rows:
        raise ExpansionError(
            f"the data has more than the limit of {reading.budget.max_rows} rows; send it in parts"
        )


@contextmanager
def _damage_named(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:  # each library has many kinds
        raise InputError(
            f"cannot read the {kind} data: {(str(error).splitlines() or [''])[0]}"
        ) from None
