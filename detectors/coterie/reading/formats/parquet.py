"""Reads Parquet. Of a large file, only the columns that are needed are read, a slice at a time.

polars reads it, since that is quickest. pyarrow reads a file that has a type which polars would
panic at or misread, and takes over from the slice in which polars meets a value that it refuses.
"""

import base64
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import polars as pl
import pyarrow as pa

from coterie.errors import InputError, shown
from coterie.reading.columnar.frame import Frame, as_frame
from coterie.reading.columnar.ranges import array_in_range, import_may_change
from coterie.reading.columnar.types import all_types, leaf_types, polars_holds
from coterie.reading.context import ReadContext
from coterie.reading.damage import parsing_errors
from coterie.reading.expansion.frames import check_frame
from coterie.reading.expansion.parquet import check_parquet
from coterie.reading.expansion.parquet_footer import open_parquet
from coterie.reading.formats.base import FileFormat, InputTable
from coterie.reading.formats.footers import Content, check_single_file
from coterie.reading.formats.frames import BATCH_ROWS, SAMPLE_ROWS, batched_table
from coterie.reading.formats.parquet_fallback import arrow_slices
from coterie.reading.raw_input import Data, open_data, size_of

SIGNATURE = b"PAR1"
SLICE_ROWS = 5 * BATCH_ROWS


def read_parquet(data: Data, context: ReadContext) -> InputTable:
    """Open Parquet data as a table, once its declared sizes have been checked."""
    with parsing_errors("Parquet data"):
        file = _ParquetData(data, context)
        return batched_table(file.head, file.frames)


class _ParquetData:
    """One Parquet file, whose sizes have been checked.

    Attributes:
        head: The first rows, or all the rows of a small file, with all columns.
    """

    def __init__(self, data: Data, context: ReadContext) -> None:
        self._data, self._context, self._size = data, context, size_of(data)
        with open_data(data) as file:
            try:
                parquet = open_parquet(file, self._size)
            except (pa.ArrowException, OSError):
                check_single_file(data, SIGNATURE, 0, _is_footer)  # which may know the cause
                raise
            data_bytes = sum(chunk.total_compressed_size for chunk, _ in _chunks(parquet.metadata))
            check_single_file(data, SIGNATURE, data_bytes, _is_footer)
            self._rows = check_parquet(parquet, file, self._size, context)
            self._suits_polars = _suits_polars(parquet)
            self._places = list(range(len(parquet.schema_arrow)))
        self._faults: dict[str, str] = {}  # why a column cannot be decoded, by its name
        head_rows = SAMPLE_ROWS if self._rows > BATCH_ROWS else BATCH_ROWS
        self.head = next(self._slices(self._places, head_rows))

    def frames(self, wanted: list[str]) -> Iterator[Frame]:
        """Yield all the rows, with at least these columns and those that the settings need."""
        wanted = [*wanted, *self._context.parser.also_read]
        names, keeps_rows = self.head.columns, self._context.parser.keeps_rows
        # A nested column such as `user.id` needs the whole of `user`.
        used = [n for n in names if any(f"{path}.".startswith(f"{n}.") for path in wanted)]
        # What a repeated name becomes depends on the other columns.
        needs_all = keeps_rows or self.head.flattened().renamed
        places = [place for place in self._places if needs_all or names[place] in used]
        with parsing_errors("Parquet data"):
            is_whole = len(self.head) == self._rows
            for frame in [self.head] if is_whole else self._slices(places, SLICE_ROWS):
                self._report_faults(used)
                yield frame

    def _slices(self, places: list[int], rows: int) -> Iterator[Frame]:
        """Yield at least one slice of the columns at these places, so many rows at a time."""
        for loaded in self._load(places, rows):
            frame = as_frame(loaded)
            check_frame(frame, self._size, self._context)
            yield frame

    def _load(self, places: list[int], rows: int) -> Iterator[Any]:
        start = 0
        if self._suits_polars:
            # Such as for text that is not UTF-8, or for a damaged page.
            with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
                scan = pl.scan_parquet(self._data, glob=False).select(pl.nth(places))
                for start in range(0, max(1, self._rows), rows):
                    yield scan.slice(start, rows).collect()
                return
        yield from arrow_slices(self._data, places, start, rows, self._faults, self._context)

    def _report_faults(self, used: list[str]) -> None:
        for name, cause in self._faults.items():
            problem = f"cannot read the Parquet column {shown(name)}"
            if name in used:
                raise InputError(f"{problem}: {cause}")
            self._context.diagnostics.note(f"warning: {problem}, so rows lack its values: {cause}")


def _suits_polars(parquet: Any) -> bool:
    """Return whether polars reads every column of a file rightly."""
    schemas, footer = [parquet.schema_arrow], parquet.metadata
    if stored := (footer.metadata or {}).get(b"ARROW:schema"):  # which polars follows more closely
        schemas.append(pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored))))
    kinds = (kind for schema in schemas for kind in all_types(pa.struct(schema)))
    lacks_rows = any(chunk.num_values < rows for chunk, rows in _chunks(footer))
    if lacks_rows or not all(map(polars_holds, kinds)):
        return False
    return all(
        footer.schema.column(leaf).converted_type != "INTERVAL"
        and (not import_may_change(kind) or _is_in_range(parquet, leaf))
        for leaf, kind in enumerate(leaf_types(pa.struct(schemas[0])))
    )


def _is_in_range(parquet: Any, leaf: int) -> bool:
    """Read a leaf column of times or durations, and return whether all are within range."""
    groups = range(parquet.num_row_groups)
    with suppress(pa.ArrowException, OSError):
        batches = parquet.reader.iter_batches(BATCH_ROWS, groups, [leaf], False)
        return all(array_in_range(batch.column(0)) for batch in batches)
    return False


def _chunks(footer: Any) -> Iterator[tuple[Any, int]]:
    """Yield the metadata of each column of each row group, with the rows of that group."""
    for group in map(footer.row_group, range(footer.num_row_groups)):
        yield from ((group.column(leaf), group.num_rows) for leaf in range(group.num_columns))


def _is_footer(content: Content, start: int, stop: int) -> bool:
    """Return whether these bytes begin as Thrift writes a version number, and end as a struct."""
    return content[start] == 0x15 and content[stop - 1] == 0


PARQUET = FileFormat(lambda head: head.startswith(SIGNATURE), read_parquet)
