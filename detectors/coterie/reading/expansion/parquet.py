"""Guards against Parquet, which can pack any number of values into a few bytes."""

from typing import IO, Any

from coterie.errors import ExpansionError
from coterie.reading.budget import MemoryBudget
from coterie.reading.columnar.types import inner_types, storage_type
from coterie.reading.context import ReadContext
from coterie.reading.expansion.parquet_pages import pages_of
from coterie.reading.expansion.sizes import (
    MIN_VALUE_BYTES,
    VALUE_BYTES,
    check_declared_rows,
    check_expansion,
    check_value_bytes,
)

CHUNK_BYTES = 4096  # the memory that one column of one row group takes, even an empty one
CELLS_PER_ROW = 8  # `MemoryBudget.max_rows` allows for rows of this width
MAX_BATCH_ROWS = 100_000


def check_parquet(parquet: Any, file: IO[bytes], packed_bytes: int, context: ReadContext) -> int:
    """Refuse a `ParquetFile` that would decode to too much, and otherwise return its row count."""
    rows = _check_footer(parquet.metadata, packed_bytes, context)
    if context.budget.budget_bytes:
        _check_schema(parquet, context.budget)
        size, prefixed = _check_pages(parquet.metadata, file, context.budget)
        _check_prefixed_columns(parquet, prefixed, size, context.budget)
    return rows


def dictionary_leaves(footer: Any, file: IO[bytes], budget: MemoryBudget) -> list[int]:
    """Return the leaf columns that pyarrow must read as dictionaries, lest it copy each use."""

    def is_shared(leaf: int) -> bool:
        chunks = [footer.row_group(g).column(leaf) for g in range(footer.num_row_groups)]
        # pyarrow cannot read delta encodings as a dictionary. Under a budget it must fail instead.
        if not budget.budget_bytes and any("DELTA" in str(chunk.encodings) for chunk in chunks):
            return False
        return any(page.is_dictionary for chunk in chunks for page in pages_of(file, chunk))

    leaves = range(footer.num_columns)
    return [
        c for c in leaves if footer.schema.column(c).physical_type == "BYTE_ARRAY" and is_shared(c)
    ]


def _check_footer(footer: Any, packed_bytes: int, context: ReadContext) -> int:
    """Check the sizes that the footer declares, and return the number of rows."""
    groups = [footer.row_group(g) for g in range(footer.num_row_groups)]
    chunks = [[group.column(c) for c in range(group.num_columns)] for group in groups]
    rows = max(footer.num_rows, sum(group.num_rows for group in groups))
    check_declared_rows(rows, context.budget)
    cells = rows * footer.num_columns
    declared = sum(chunk.total_uncompressed_size for own in chunks for chunk in own)
    # Columns that are empty or constant cost little, so the longest one stands for three.
    longest = max(rows, sum(max(chunk.num_values for chunk in own) for own in chunks))
    check_expansion(max(declared, 3 * MIN_VALUE_BYTES * longest, cells // 2), packed_bytes, context)
    max_cells = CELLS_PER_ROW * (context.budget.max_rows or 0)
    if max_cells and cells > max_cells:
        raise ExpansionError(f"the Parquet data has more than the limit of {max_cells} cells")
    return int(rows)


def _check_schema(parquet: Any, budget: MemoryBudget) -> None:
    """Check what the columns would take even if they held only nulls."""
    footer = parquet.metadata
    budget.check(footer.num_columns * footer.num_row_groups, CHUNK_BYTES, "chunks of columns")
    for field in parquet.schema_arrow:
        budget.check(footer.num_rows * _values_per_null(field.type), VALUE_BYTES, "values")


def _values_per_null(kind: Any) -> int:
    """Return how many values one null of an Arrow type takes, as in a list of fixed size."""
    inner = sum(map(_values_per_null, inner_types(kind)))
    return int(getattr(storage_type(kind), "list_size", 1) * max(1, inner))


def _check_pages(footer: Any, file: IO[bytes], budget: MemoryBudget) -> tuple[int, dict[str, int]]:
    """Check the sizes in the pages' own headers, since the footer may understate them.

    Returns:
        The decoded size of all pages, and the greatest possible size of one row for each column
        whose values share their prefixes.
    """
    size, values, prefixed = 0, 0, dict[str, int]()
    for c in range(footer.num_columns):
        column = footer.schema.column(c)
        chunks = (footer.row_group(g).column(c) for g in range(footer.num_row_groups))
        for page in (page for chunk in chunks for page in pages_of(file, chunk)):
            size += page.size + page.values * max(0, column.length)
            values += page.values * (1 + 4 * column.max_repetition_level)
            check_value_bytes(size, budget)
            budget.check(values, VALUE_BYTES, "values")
            if page.shares_prefixes:
                row_bytes = page.size * (page.values if column.max_repetition_level else 1)
                check_value_bytes(row_bytes, budget)
                prefixed[column.path] = max(prefixed.get(column.path, 1), row_bytes)
    return size, prefixed


def _check_prefixed_columns(
    parquet: Any, prefixed: dict[str, int], size: int, budget: MemoryBudget
) -> None:
    """Decode such columns a few rows at a time, since nothing else tells how long they are."""
    for path, row_bytes in prefixed.items():
        rows = max(1, min(MAX_BATCH_ROWS, (budget.budget_bytes or 0) // 16 // row_bytes))
        for batch in parquet.iter_batches(rows, columns=[path], use_threads=False):
            size += batch.nbytes
            check_value_bytes(size, budget)
