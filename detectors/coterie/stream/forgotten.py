"""Counts the nodes that a monitor has forgotten, so that one that returns is not counted twice."""

import numpy as np

from coterie.core.arrays import Ints
from coterie.core.state import Stateful

EXACT = 250_000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Forgotten(Stateful):
    """Exact up to `EXACT` nodes. Beyond that it keeps a sample, and is good to a third of 1%."""

    SAVED = {"marks": "_marks", "halvings": "_halvings", "back": "_back"}

    def __init__(self) -> None:
        self._marks = np.empty(0, np.uint64)  # scrambled keys, sorted
        self._back = np.empty(0, np.int64)  # places in those, of nodes that have returned
        self._halvings = 0

    @property
    def count(self) -> int:
        return (len(self._marks) - len(self._back)) << self._halvings

    def add(self, keys: Ints) -> None:
        marks = np.sort(np.concatenate([np.delete(self._marks, self._back), _marks(keys)]))
        while len(marks := marks[marks <= np.uint64((2**64 - 1) >> self._halvings)]) > EXACT:
            self._halvings += 1
        self._marks, self._back = marks, self._back[:0]

    def discard(self, keys: Ints) -> None:
        if len(self._marks):
            marks = _marks(keys)
            places = np.minimum(self._marks.searchsorted(marks), len(self._marks) - 1)
            self._back = np.concatenate([self._back, places[self._marks[places] == marks]])


def _marks(keys: Ints) -> np.ndarray[tuple[int], np.dtype[np.uint64]]:
    return np.asarray(keys.astype(np.uint64) * _GOLDEN).reshape(-1)
