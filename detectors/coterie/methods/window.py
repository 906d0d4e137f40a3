"""The last snapshots, which every method looks back over."""

import numpy as np

from coterie.arrays import Ints, Slots
from coterie.kernels.log import Log, append
from coterie.kernels.table import new_table


class Window:
    """A `Log` that always holds `length` snapshots or more, and is trimmed when it is full."""

    def __init__(self, length: int) -> None:
        self.length = length
        self._refill(np.empty((0, 2), np.int32), np.zeros(length, np.int64), 0, 0)

    def extend(self, edges: Slots, sizes: Ints) -> int:
        """Add snapshots of `sizes` edges each. Returns the number of the first in the log."""
        full = self.log.starts[self.newest + 1] + len(edges) > len(self.log.edges)
        if full or self.newest + len(sizes) + 2 > len(self.log.starts):
            self._refill(self.edges(self.length), self.sizes(self.length), len(edges), len(sizes))
        first = self.newest + 1
        append(self.log, first, edges, sizes)
        self.newest += len(sizes)
        return first

    def edges(self, snapshots: int) -> Slots:
        """The edges of the last `snapshots` snapshots."""
        end = self.newest + 1
        return self.log.edges[self.log.starts[end - snapshots] : self.log.starts[end]]

    def sizes(self, snapshots: int) -> Ints:
        return np.diff(self.log.starts[self.newest + 1 - snapshots : self.newest + 2])

    def _refill(self, edges: Slots, sizes: Ints, more_edges: int, more_snapshots: int) -> None:
        capacity = max(64, 2 * len(edges) + more_edges)
        self.log = Log(
            edges=np.empty((capacity, 2), np.int32),
            snapshot=np.empty(capacity, np.int32),
            previous=np.empty(capacity, np.int32),
            starts=np.zeros(4 * self.length + more_snapshots + 64, np.int64),
            latest=new_table(capacity),
        )
        append(self.log, 0, edges, sizes)
        self.newest: int = len(sizes) - 1
