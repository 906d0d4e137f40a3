"""The checks of size that every packed format shares."""

import polars as pl

from coterie.errors import ExpansionError
from coterie.reading.budget import EDGE_BYTES, MemoryBudget
from coterie.reading.cells import unnamed
from coterie.reading.context import ReadContext

MIN_VALUE_BYTES = 4  # the least memory that a value of a column takes
VALUE_BYTES = 20  # about what it does take
LIST_ITEM_BYTES = 40


def check_expansion(unpacked_bytes: int, packed_bytes: int, context: ReadContext) -> None:
    """Refuse an input whose unpacked size is too large, in itself or beside its packed size."""
    cap, limits = context.budget.max_unpacked_bytes, context.options.limits
    if cap and unpacked_bytes > cap:
        raise ExpansionError(
            f"unpacked, the input is above the limit of {cap} bytes; send it in parts"
        )
    if unpacked_bytes > (most := limits.unpacked_bytes(packed_bytes)):
        raise ExpansionError(
            f"the input would unpack to over {most:,} bytes, past the limit max_expansion of "
            f"{limits.max_expansion} times its size"
        )


def check_declared_rows(rows: int, budget: MemoryBudget) -> None:
    """Refuse columnar data that says that it has too many rows."""
    budget.check(rows, EDGE_BYTES, "rows")
    if budget.max_rows is not None and rows > budget.max_rows:
        raise ExpansionError(
            f"the data has more than the limit of {budget.max_rows} rows; send it in parts"
        )


def check_rows_read(rows: int, budget: MemoryBudget) -> None:
    """Refuse an input of any format once it has given too many rows, good and bad."""
    if budget.max_rows and rows > budget.max_rows:
        raise ExpansionError(
            f"the input has more than the limit of {budget.max_rows} rows; send it in parts"
        )
    budget.check(rows, EDGE_BYTES, "rows")


def check_value_bytes(size: int, budget: MemoryBudget) -> None:
    """Refuse columnar data whose decoded buffers are too large, as each is copied several times."""
    budget.check(size, 4, "bytes of values")


def text_bytes(column: pl.Series) -> int:
    """Return the size of a column's text once every cell is written out.

    That can be far more than the column takes now, since many cells can share one long text or
    one long field name.
    """
    column, kind = unnamed(column), column.dtype
    if isinstance(kind, pl.String | pl.Binary):
        return int(column.estimated_size())  # the sum of the cells' lengths
    if kind.is_numeric():
        return 0
    if kind == pl.Struct:
        return sum(len(part) * len(part.name) + text_bytes(part) for part in column.struct.unnest())
    if kind.is_nested():
        items = column.explode()
        return LIST_ITEM_BYTES * len(items) + text_bytes(items)
    if kind in (pl.Categorical, pl.Enum):
        return int(column.cat.len_bytes().cast(pl.Int64).sum())
    if kind == pl.Object:
        return sum(map(len, map(str, column.to_list())))
    return 0
