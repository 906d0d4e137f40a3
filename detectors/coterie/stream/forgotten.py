"""Counts the nodes that a monitor has forgotten, so that one that returns is not counted twice."""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Ints
from coterie.core.state import Stateful

MOST_HASHES = 250_000
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


class ForgottenNodes(Stateful):
    """A set of keys that can only be counted.

    The count is exact up to `MOST_HASHES` nodes. Beyond that it keeps those whose hashes lie in the
    lowest half, quarter and so on, and the count is good to a third of 1%.
    """

    SAVED = {"marks": "_hashes", "halvings": "_halvings", "back": "_returned"}

    def __init__(self) -> None:
        self._hashes = np.empty(0, np.uint64)  # sorted
        self._returned = np.empty(0, np.int64)  # places in `_hashes`, which `add` removes
        self._halvings = 0

    @property
    def count(self) -> int:
        """The number of nodes that were forgotten and have not returned."""
        return (len(self._hashes) - len(self._returned)) << self._halvings

    def add(self, keys: Ints) -> None:
        """Count these nodes as forgotten."""
        hashes = np.sort(np.concatenate([np.delete(self._hashes, self._returned), _hashed(keys)]))
        while (
            len(hashes := hashes[hashes <= np.uint64((2**64 - 1) >> self._halvings)]) > MOST_HASHES
        ):
            self._halvings += 1
        self._hashes, self._returned = hashes, self._returned[:0]

    def discard(self, keys: Ints) -> None:
        """Stop counting any of these nodes, which have just arrived."""
        if len(self._hashes):
            hashes = _hashed(keys)
            places = np.minimum(self._hashes.searchsorted(hashes), len(self._hashes) - 1)
            found = places[self._hashes[places] == hashes]
            self._returned = np.concatenate([self._returned, found])


def _hashed(keys: Ints) -> NDArray[np.uint64]:
    return np.asarray(keys.astype(np.uint64) * _GOLDEN_RATIO).reshape(-1)
