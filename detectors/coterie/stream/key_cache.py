"""A cache that finds the keys of many ids at once, without a Python object for each id."""

from collections.abc import Callable

import numpy as np

from coterie.core.arrays import Ints
from coterie.graph.table import EMPTY, insert, new_table, resized, values_at


class KeyCache:
    """Maps an id's *code* to its key. The code is the id if that is an integer, else a hash of it.

    The hashes have a secret seed, so nobody can choose an id that passes for another.

    Attributes:
        size: The number of codes that it holds.
    """

    def __init__(self) -> None:
        self._table, self.size = new_table(0), 0

    def keys(self, codes: Ints, look_up: Callable[[Ints], Ints]) -> Ints:
        """Return the key of each code.

        Args:
            codes: A contiguous array.
            look_up: Is given the first place in `codes` of each one that the cache lacks, in
                rising order, and returns their keys.
        """
        values_at(self._table, codes, keys := np.empty_like(codes))
        if len(missing := (keys == EMPTY).nonzero()[0]):
            firsts = missing[np.sort(np.unique(codes[missing], return_index=True)[1])]
            self._add(codes[firsts], look_up(firsts))
            values_at(self._table, codes, keys)
        return keys

    def _add(self, codes: Ints, keys: Ints) -> None:
        self.size += len(codes)
        if 2 * self.size > len(self._table):
            self._table = resized(self._table, self.size)
        insert(self._table, codes, keys)
