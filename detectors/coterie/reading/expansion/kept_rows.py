"""Guards against rows that are far longer as JSON than they were in the input.

As JSON, each row repeats the names of all columns, and a character may need an escape.
"""

from collections.abc import Iterable

from coterie.reading.budget import MemoryBudget

COPIES = 2  # of all the rows, when an alarm or a checkpoint takes them
ESCAPED_BYTES = 32  # the memory for each byte of a row, while the row is written


def column_name_bytes(names: Iterable[str], rows: int) -> int:
    """Return the bytes that the column names alone take in so many rows of JSON."""
    return rows * sum(len(name) + 4 for name in names)


def check_kept_rows(size: int, budget: MemoryBudget) -> None:
    """Refuse an input whose rows would take `size` bytes as JSON, if that is too many."""
    budget.check(size, COPIES, "bytes of rows as JSON")


def check_row_size(size: int, budget: MemoryBudget) -> None:
    """Refuse to write `size` bytes of cells as JSON in one piece, if that is too many."""
    budget.check(size, ESCAPED_BYTES, "bytes in a row")
