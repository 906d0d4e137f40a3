"""Says where the cells of a nested or encoded Arrow array are in its children.

Arrow's many layouts come down to three. A cell of a struct has a value in each child. A cell of a
list of any kind is a *span* of one child. A cell of a dictionary, a run or a union is a *choice* of
one value of one child.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from coterie.core.arrays import Flags, Ints


class Choice(NamedTuple):
    """The `rows` of an array that take their values from one child, at these `indices`."""

    rows: Ints
    indices: Ints


def children_of(array: Any) -> list[Any]:
    """Return the arrays inside an array. Only their values count for runs, and not their ends."""
    if hasattr(array, "dictionary"):
        return [array.dictionary]
    if hasattr(array, "values"):
        return [array.values]
    return [array.field(i) for i in range(array.type.num_fields)]


def all_arrays(array: Any) -> Iterator[Any]:
    """Yield an array and all the arrays inside it, with the storage in place of an extension."""
    array = getattr(array, "storage", array)
    yield array
    for child in children_of(array):
        yield from all_arrays(child)


def is_choice(kind: Any) -> bool:
    """Return whether each cell of this type is one value of one child."""
    tests = (pa.types.is_dictionary, pa.types.is_run_end_encoded, pa.types.is_union)
    return any(test(kind) for test in tests)


def validity(array: Any) -> Flags:
    """Return whether each cell is not null."""
    return np.asarray(array.is_valid().to_numpy(zero_copy_only=False))


def choices(array: Any) -> list[Choice]:
    """Return what the cells of an array that is not empty choose from each of its children."""
    kind, rows = array.type, np.arange(len(array))
    if pa.types.is_dictionary(kind):
        indices = array.indices.drop_null().to_numpy().astype(np.int64)
        return [Choice(rows[validity(array.indices)], indices)]
    if pa.types.is_run_end_encoded(kind):
        return [Choice(rows, array.run_ends.to_numpy().searchsorted(array.offset + rows, "right"))]
    # A union's own `type_codes` and `offsets` ignore that the array may be a slice.
    buffers, stop = array.buffers(), array.offset + len(array)
    codes, indices = np.frombuffer(buffers[1], np.int8, stop)[array.offset :], rows
    if kind.mode == "dense":
        indices = np.frombuffer(buffers[2], np.int32, stop)[array.offset :].astype(np.int64)
    return [Choice(rows[codes == code], indices[codes == code]) for code in kind.type_codes]


def spans(array: Any) -> tuple[Ints, Ints]:
    """Return where each list of an array that is not empty starts and stops in its child."""
    if pa.types.is_fixed_size_list(array.type):
        starts = (array.offset + np.arange(len(array))) * array.type.list_size
        sizes = array.type.list_size
    else:
        offsets = array.offsets.to_numpy().astype(np.int64)
        starts = offsets[: len(array)]
        sizes = array.sizes.to_numpy() if hasattr(array, "sizes") else np.diff(offsets)
    return starts, starts + sizes * validity(array)
