"""The keys of ids that come as integers, found without making text of each."""

from collections.abc import Callable

import numpy as np

from coterie.core.arrays import Ints, grown
from coterie.graph.table import insert, look_up, new_table, resized


class NumberedKeys:
    """Only a cache. Drop it whenever an id may lose its key."""

    def __init__(self) -> None:
        self._places = new_table(0)
        self._keys: Ints = np.empty(0, np.int64)
        self._count = 0

    def find(self, numbers: Ints, key_of: Callable[[str], int]) -> Ints:
        numbers, places = np.ascontiguousarray(numbers), np.empty(len(numbers), np.int32)
        if look_up(self._places, numbers, places):
            new = sorted(set(numbers[places < 0].tolist()))
            self._add(np.array(new, np.int64), [key_of(str(number)) for number in new])
            look_up(self._places, numbers, places)
        return self._keys[places]

    def _add(self, numbers: Ints, keys: list[int]) -> None:
        first, self._count = self._count, self._count + len(keys)
        self._keys = grown(self._keys, self._count)
        self._keys[first : self._count] = keys
        if 2 * self._count > len(self._places):
            self._places = resized(self._places, self._count)
        insert(self._places, numbers, np.arange(first, self._count))
