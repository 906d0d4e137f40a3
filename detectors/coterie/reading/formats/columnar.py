"""Parquet and Arrow. Both can pack any amount into a few bytes, so sizes are checked first."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from coterie.errors import ExpansionError, InputError
from coterie.reading.formats.base import BATCH, Table
from coterie.reading.formats.frames import SAMPLE, batched_table, flattened, frame_table
from coterie.reading.options import Reading
from coterie.reading.packing import Data, blocks_of, check_expansion, head_of, opened, size_of

PARQUET, ARROW_FILE, ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
VALUE_BYTES = 4  # the least that a value takes in memory
# In Arrow, a compressed buffer is its plain length and then a frame of zstd or LZ4.
_FRAME = re.compile(rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18")


def parquet_table(data: Data, reading: Reading) -> Table:
    import pyarrow.parquet

    with _damage_named("Parquet"), opened(data) as file:
        about = pyarrow.parquet.read_metadata(file)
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
        if reading.most_rows and rows * about.num_columns > 8 * reading.most_rows:
            raise ExpansionError(
                f"the Parquet data has more than the limit of {8 * reading.most_rows} cells"
            )
        if rows <= BATCH:
            return frame_table(pl.read_parquet(data, glob=False))
        table = pl.scan_parquet(data, glob=False)
        head = flattened(table.head(SAMPLE).collect())

    def frames(wanted: list[str]) -> Iterator[pl.DataFrame]:
        names = table.collect_schema().names()
        roots = [
            n
            for n in names
            if reading.keep_rows or any(f"{w}.".startswith(f"{n}.") for w in wanted)
        ]
        for start in range(0, rows, 5 * BATCH):
            with _damage_named("Parquet"):
                frame = (
                    table.select(map(pl.nth, map(names.index, roots)))
                    .slice(start, 5 * BATCH)
                    .collect()
                )
            yield from flattened(frame).iter_slices(BATCH)

    return batched_table(head, frames)


def arrow_table(data: Data, reading: Reading) -> Table:
    import pyarrow as pa

    content = data if isinstance(data, bytes) else b"".join(blocks_of(data))
    lengths = (content[found.start() - 8 : found.start()] for found in _FRAME.finditer(content))
    sizes = (int.from_bytes(length, "little") for length in lengths)
    check_expansion(sum(size for size in sizes if size < 2**48), len(content), reading)
    with _damage_named("Arrow"):
        opener = pa.ipc.open_file if head_of(data).startswith(ARROW_FILE) else pa.ipc.open_stream
        table = opener(content).read_all()
        _check_rows(table.num_rows, reading)
        cells = sum(_values_in(chunk) for column in table.columns for chunk in column.chunks)
        check_expansion(VALUE_BYTES * cells, len(content), reading)
        table.validate(full=True)
        return frame_table(table)


def _values_in(array: Any) -> int:
    """Nulls take no room in the data, however many there are."""
    children = (
        [array.field(i) for i in range(array.type.num_fields)] if hasattr(array, "field") else []
    )
    inner = [array.values] if hasattr(array, "values") else children
    return len(array) + sum(map(_values_in, inner))


def _check_rows(rows: int, reading: Reading) -> None:
    if reading.most_rows is not None and rows > reading.most_rows:
        raise ExpansionError(
            f"the data has more than the limit of {reading.most_rows} rows; send it in parts"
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
