"""The last snapshots, which every method looks back over."""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Ints, Slots
from coterie.core.state import State, Stateful
from coterie.graph.log import Log, append
from coterie.graph.table import EMPTY, new_table


class Window(Stateful):
    """A `Log` that always holds `length` snapshots or more, and is trimmed when it is full."""

    def __init__(self, length: int, marks: int = 0) -> None:
        self.length = length
        self.log, self.newest = _new_log(0, length + 1, marks), length - 1

    def extend(self, edges: Slots, sizes: Ints) -> int:
        """Add snapshots of `sizes` edges each. Returns the number of the first in the log."""
        self.make_room(len(edges), len(sizes))
        first = self.newest + 1
        append(self.log, first, edges, sizes)
        self.newest += len(sizes)
        return first

    def make_room(self, edges: int, snapshots: int) -> None:
        full = self.log.starts[self.newest + 1] + edges > len(self.log.edges)
        if full or self.newest + snapshots + 2 > len(self.log.starts):
            self.trim(edges, snapshots)

    def trim(self, more_edges: int = 0, more_snapshots: int = 0) -> None:
        """Drop what is older than `length`, and leave room for more."""
        kept = (self.edges(self.length), self.sizes(self.length), self.marks(self.length))
        self._refill(*kept, more_edges, more_snapshots)

    def edges(self, snapshots: int) -> Slots:
        """The edges of the last `snapshots` snapshots."""
        return self.log.edges[self._positions(snapshots)]

    @property
    def edge_count(self) -> int:
        starts = self.log.starts
        return int(starts[self.newest + 1] - starts[self.newest + 1 - self.length])

    def marks(self, snapshots: int) -> NDArray[np.float32]:
        return self.log.marks[self._positions(snapshots)]

    def sizes(self, snapshots: int) -> Ints:
        return np.diff(self.log.starts[self.newest + 1 - snapshots : self.newest + 2])

    def oldest(self, snapshots: int = 1) -> Slots:
        """The edges that the next snapshots will push out."""
        t, starts = self.newest + 1 - self.length, self.log.starts
        return self.log.edges[starts[t] : starts[t + min(snapshots, self.length)]]

    def _positions(self, snapshots: int) -> slice:
        return slice(self.log.starts[self.newest + 1 - snapshots], self.log.starts[self.newest + 1])

    def _refill(
        self,
        edges: Slots,
        sizes: Ints,
        marks: NDArray[np.float32],
        more_edges: int,
        more_snapshots: int,
    ) -> None:
        capacity = max(64, 15 * len(edges) // 8 + more_edges)
        snapshots, log = 3 * self.length + more_snapshots + 32, self.log
        # Fresh memory costs more than the copying does. Edges only move towards the start.
        if 0.9 < len(log.edges) / capacity < 2 and len(log.edges) >= len(edges) + more_edges:
            log.latest.fill(EMPTY)
            self.log = log._replace(starts=np.zeros(snapshots, np.int64))
        else:
            self.log = _new_log(capacity, snapshots, marks.shape[1])
        append(self.log, 0, edges, sizes)
        self.log.marks[: len(edges)] = marks
        self.newest = len(sizes) - 1

    def saved(self) -> State:
        length = self.length
        return {
            "edges": self.edges(length),
            "sizes": self.sizes(length),
            "marks": self.marks(length),
        }

    def restore(self, state: State) -> None:
        self._refill(state["edges"], state["sizes"], state["marks"], 0, 0)


def _new_log(edges: int, snapshots: int, marks: int) -> Log:
    return Log(
        edges=np.empty((edges, 2), np.int32),
        snapshot=np.empty(edges, np.int32),
        previous=np.empty(edges, np.int32),
        marks=np.empty((edges, marks), np.float32),
        starts=np.zeros(snapshots, np.int64),
        latest=new_table(edges),
    )
