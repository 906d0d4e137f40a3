"""Guards against Arrow IPC, whose buffers may be compressed, shared, or absent for nulls."""

from itertools import accumulate
from typing import Any

from coterie.reading.columnar.layouts import all_arrays
from coterie.reading.columnar.types import inner_types, raw_type, retyped
from coterie.reading.context import ReadContext
from coterie.reading.expansion.arrow_messages import allocation_sizes
from coterie.reading.expansion.sizes import (
    MIN_VALUE_BYTES,
    VALUE_BYTES,
    check_declared_rows,
    check_expansion,
    check_value_bytes,
)


def check_arrow_headers(content: bytes, context: ReadContext) -> None:
    """Refuse Arrow data whose headers ask for too much memory. Call it before pyarrow reads it."""
    for size in accumulate(allocation_sizes(content)):
        check_expansion(size, len(content), context)
        check_value_bytes(size, context.budget)


def check_arrow_table(table: Any, packed_bytes: int, context: ReadContext) -> None:
    """Refuse a pyarrow table with too many values. Call it before polars converts the table."""
    check_declared_rows(table.num_rows, context.budget)
    table.validate()
    values = sum(map(_count_values, table.columns))
    check_expansion(MIN_VALUE_BYTES * values, packed_bytes, context)
    context.budget.check(values, VALUE_BYTES, "values")


def _count_values(column: Any) -> int:
    """Count the values at every level of a column, including nulls, which take no room so far."""
    if not inner_types(column.type):
        return len(column)
    chunks = retyped(column, raw_type(column.type)).chunks
    return sum(len(array) for chunk in chunks for array in all_arrays(chunk))
