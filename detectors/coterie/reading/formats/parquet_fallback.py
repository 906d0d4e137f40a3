"""Reads with pyarrow the Parquet that polars cannot. One column that fails spares the others."""

import inspect
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import IO, Any

import pyarrow as pa

from coterie.reading.columnar.types import leaf_types
from coterie.reading.context import ReadContext
from coterie.reading.damage import cause_of
from coterie.reading.expansion.arrow import check_arrow_table
from coterie.reading.expansion.parquet import dictionary_leaves
from coterie.reading.expansion.parquet_footer import open_parquet
from coterie.reading.formats.base import unique_names
from coterie.reading.raw_input import Data, open_data, size_of


def arrow_slices(
    data: Data,
    places: list[int],
    start: int,
    rows: int,
    faults: dict[str, str],
    context: ReadContext,
) -> Iterator[Any]:
    """Yield at least one pyarrow table, and all the rows from `start` on, about `rows` at a time.

    Args:
        data: A Parquet file whose sizes have been checked.
        places: The columns to read.
        start: The first row, from 0.
        rows: The least number of rows in each table but the last.
        faults: Takes the name of each column that cannot be decoded, with the cause. Such a column
            is null for the rest of its row group.
        context: The pass over this input.
    """
    with open_data(data) as file:
        parquet = _open(file, size_of(data), context)
        pending, pending_rows = list[Any](), 0
        for table in _tables(parquet, places, start, rows, faults):
            pending.append(table)
            if (pending_rows := pending_rows + len(table)) >= rows:
                yield _checked(pending, size_of(data), context)
                pending, pending_rows = [], 0
        if pending:
            yield _checked(pending, size_of(data), context)


def _open(file: IO[bytes], size: int, context: ReadContext) -> Any:
    plain = open_parquet(file, size)
    options: dict[str, Any] = {
        "read_dictionary": dictionary_leaves(plain.metadata, file, context.budget),
        "coerce_int96_timestamp_unit": "us",  # as nanoseconds, far dates would wrap around
    }
    # Since version 21, pyarrow has a type for JSON, which it cannot read as a dictionary.
    if "arrow_extensions_enabled" in inspect.signature(type(plain)).parameters:
        options["arrow_extensions_enabled"] = False
    return type(plain)(file, metadata=plain.metadata, **options)


def _checked(tables: list[Any], size: int, context: ReadContext) -> Any:
    table = pa.concat_tables(tables)
    check_arrow_table(table, size, context)
    return table


def _tables(
    parquet: Any, places: list[int], start: int, rows: int, faults: dict[str, str]
) -> Iterator[Any]:
    """Yield an empty table, and then the rows from `start` on."""
    schema = parquet.schema_arrow
    names, kinds = unique_names(schema.names), schema.types
    counts = (len(leaf_types(kind)) for kind in kinds)
    leaves = [list(range(*bounds)) for bounds in pairwise(accumulate(counts, initial=0))]

    def batches(group: int, group_rows: int, place: int) -> Iterator[Any]:
        """Yield a column of a row group. pyarrow cannot join the dictionaries of nested columns."""
        found = None
        for first in range(0, group_rows, rows):
            count = min(rows, group_rows - first)
            try:
                found = found or parquet.reader.iter_batches(rows, [group], leaves[place], False)
                yield _next_rows(found, count)
            except (pa.ArrowException, OSError, EOFError) as error:
                faults.setdefault(names[place], cause_of(error))
                found = iter(())
                yield pa.chunked_array([pa.nulls(count, kinds[place])])

    wanted = pa.schema([schema.field(place).with_nullable(True) for place in places])
    yield pa.Table.from_batches([], wanted)
    for group in range(parquet.num_row_groups):
        group_rows = parquet.metadata.row_group(group).num_rows
        if start >= group_rows:
            start -= group_rows
            continue
        for columns in zip(*(batches(group, group_rows, place) for place in places), strict=True):
            table = pa.Table.from_arrays(list(columns), schema=wanted)
            yield table.slice(min(start, len(table)))
            start = max(0, start - len(table))


def _next_rows(batches: Iterator[Any], count: int) -> Any:
    """Return so many more rows of a column, which pyarrow may give in several batches."""
    parts = []
    while count > 0 and (batch := next(batches, None)) is not None:
        parts.append(batch)
        count -= len(batch)
    if count:
        raise EOFError("it does not have as many rows as the footer says")
    return pa.Table.from_batches(parts).column(0)
