"""Array types, and the growth of arrays that have an entry for each node."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Slots = NDArray[np.int32]  # nodes, by the small integers that a stream numbers them with
Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]

# In a kernel, an unsigned index spares the check for a negative one. Uncompiled, NumPy would turn a
# sum of signed and unsigned integers into a float, so Python's integers stand in.
u32: Callable[[Any], int]
u64: Callable[[Any], int]
if os.environ.get("NUMBA_DISABLE_JIT", "0") == "0":
    u32, u64 = cast(Any, np.uint32), cast(Any, np.uint64)
else:
    u32, u64 = (lambda value: int(value) % 2**32), (lambda value: int(value) % 2**64)
single = cast(Callable[[float], float], np.float32)

Array = TypeVar("Array", bound=NDArray[Any])


def grown(array: Array, length: int, fill: float = 0) -> Array:
    """Return `array` if it has `length` rows already, or else a longer copy padded with `fill`."""
    if len(array) >= length:
        return array
    longer = np.full_like(array, fill, shape=(max(length, len(array) * 3 // 2), *array.shape[1:]))
    longer[: len(array)] = array
    return cast(Array, longer)


class SlotScratch:
    """A work array with one entry per node, kept so that a kernel need not allocate its own."""

    def __init__(self) -> None:
        self._array: Slots = np.empty(0, np.int32)

    def of(self, slots: int) -> Slots:
        """Return the array, filled with -1. Callers must restore any entry that they change."""
        self._array = grown(self._array, slots, -1)
        return self._array
