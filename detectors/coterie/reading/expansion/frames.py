"""Guards against a loaded frame in which many cells share one value, until they are written out."""

from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from coterie.core.arrays import Floats
from coterie.reading.columnar.frame import Frame
from coterie.reading.columnar.layouts import children_of, choices, is_choice, spans
from coterie.reading.context import ReadContext
from coterie.reading.expansion.sizes import MIN_VALUE_BYTES, check_expansion, text_bytes

CHARACTER_BYTES = 4  # the most memory that Python takes for a byte of text
OBJECT_BYTES = 100  # about what it takes for any value
_BINARY_TYPES = (pa.binary(), pa.large_binary(), pa.binary_view())


def check_frame(frame: Frame, packed_bytes: int, context: ReadContext) -> None:
    """Refuse a frame that would be too large if each cell had its own copy of its value."""
    budget = context.budget
    chunks = [chunk for column in frame.others.values() for chunk in column.raw.chunks]
    check_expansion(_written_size(chunks, MIN_VALUE_BYTES), packed_bytes, context)
    if budget.budget_bytes:
        budget.check(sum(map(text_bytes, frame.polars)), 2, "bytes of text")
        size = _written_size(chunks, OBJECT_BYTES // CHARACTER_BYTES)
        budget.check(size, CHARACTER_BYTES, "bytes' worth of values of unusual types")


def _written_size(arrays: list[Any], value_bytes: int) -> int:
    """Return the bytes of text in raw arrays, with `value_bytes` more for each value.

    Values that no cell refers to may be converted too, so the innermost arrays count in any case.
    """
    innermost: list[float] = []
    written = sum(_cell_sizes(array, value_bytes, innermost).sum() for array in arrays)
    return int(min(max(written, sum(innermost)), 2**63))


def _cell_sizes(array: Any, value_bytes: int, innermost: list[float]) -> Floats:
    """Return the size of each cell, and append to `innermost` that of each childless array."""
    kind, sizes = array.type, np.full(len(array), float(value_bytes))
    if not len(array):
        return sizes
    children = [_cell_sizes(child, value_bytes, innermost) for child in children_of(array)]
    if is_choice(kind):
        for child, (rows, indices) in zip(children, choices(array), strict=True):
            sizes[rows] = child[indices]
    elif pa.types.is_struct(kind):
        sizes += sum(children) + sum(len(field.name) for field in kind)
    elif children:
        totals, (starts, stops) = np.append(0, children[0].cumsum()), spans(array)
        sizes += totals[stops] - totals[starts]
    elif kind in _BINARY_TYPES:
        sizes += pl.Series(array).bin.size().fill_null(0).to_numpy()
    elif pa.types.is_fixed_size_binary(kind):
        sizes += kind.byte_width
    if not children:
        innermost.append(sizes.sum())
    return sizes
