"""The last snapshots, which every method looks back over."""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Ints, Slots
from coterie.core.state import State, Stateful
from coterie.graph.log import EdgeLog, append
from coterie.graph.table import EMPTY, new_table


class Window(Stateful):
    """Holds the last `length` snapshots or more in an `EdgeLog`, and trims that when it is full.

    It begins with `length` empty snapshots.

    Args:
        length: The number of snapshots that a method looks back over.
        marks: How many numbers the method keeps for each edge.

    Attributes:
        log: The snapshots. Trimming replaces it and numbers them afresh.
        newest: The number of the newest snapshot in the log.
        spare: The room that trimming leaves, over the edges kept. Less takes more trimming.
    """

    def __init__(self, length: int, marks: int = 0) -> None:
        self.length, self.spare = length, 7 / 8
        self.log, self.newest = _new_log(0, length + 1, marks), length - 1

    def extend(self, edges: Slots, sizes: Ints) -> int:
        """Add snapshots that hold `sizes` of the edges each. Return the first one's number."""
        self.reserve(len(edges), len(sizes))
        first = self.newest + 1
        append(self.log, first, edges, sizes)
        self.newest += len(sizes)
        return first

    def reserve(self, edges: int, snapshots: int) -> None:
        """Trim the log, unless it has room for so many more edges and snapshots."""
        full = self.log.starts.item(self.newest + 1) + edges > len(self.log.edges)
        if full or self.newest + snapshots + 2 > len(self.log.starts):
            self.trim(edges, snapshots)

    def trim(self, more_edges: int = 0, more_snapshots: int = 0) -> None:
        """Drop what is older than `length`, and leave room for more."""
        kept = (self.edges(self.length), self.sizes(self.length), self.marks(self.length))
        self._refill(*kept, more_edges, more_snapshots)

    def edges(self, snapshots: int) -> Slots:
        """Return the edges of the last `snapshots` snapshots, the oldest first."""
        return self.log.edges[self._positions(snapshots)]

    @property
    def edge_count(self) -> int:
        """The number of edges in the last `length` snapshots."""
        starts = self.log.starts
        return starts.item(self.newest + 1) - starts.item(self.newest + 1 - self.length)

    def marks(self, snapshots: int) -> NDArray[np.float32]:
        """Return the method's numbers for the same edges as `edges`, as a view to write to."""
        return self.log.marks[self._positions(snapshots)]

    def sizes(self, snapshots: int) -> Ints:
        """Return the number of edges in each of the last `snapshots` snapshots."""
        starts = self.log.starts[self.newest + 1 - snapshots : self.newest + 2]
        return starts[1:] - starts[:-1]

    def oldest(self, snapshots: int = 1) -> Slots:
        """Return the edges that the next `snapshots` snapshots will push out."""
        t, starts = self.newest + 1 - self.length, self.log.starts
        return self.log.edges[starts.item(t) : starts.item(t + min(snapshots, self.length))]

    def _positions(self, snapshots: int) -> slice:
        starts, stop = self.log.starts, self.newest + 1
        return slice(starts.item(stop - snapshots), starts.item(stop))

    def _refill(
        self,
        edges: Slots,
        sizes: Ints,
        marks: NDArray[np.float32],
        more_edges: int,
        more_snapshots: int,
    ) -> None:
        """Start the log again with these snapshots, and with room for more."""
        capacity = max(64, int((1 + self.spare) * len(edges)) + more_edges)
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
        """Return the last `length` snapshots."""
        length = self.length
        return {
            "edges": self.edges(length),
            "sizes": self.sizes(length),
            "marks": self.marks(length),
        }

    def restore(self, state: State) -> None:
        """Take over saved snapshots."""
        self._refill(state["edges"], state["sizes"], state["marks"], 0, 0)


def _new_log(edges: int, snapshots: int, marks: int) -> EdgeLog:
    return EdgeLog(
        edges=np.empty((edges, 2), np.int32),
        snapshot=np.empty(edges, np.int32),
        previous=np.empty(edges, np.int32),
        marks=np.empty((edges, marks), np.float32),
        starts=np.zeros(snapshots, np.int64),
        latest=new_table(edges),
    )
