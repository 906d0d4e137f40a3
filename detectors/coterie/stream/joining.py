"""Joins a stream's snapshots into the longer ones of a coarse detector, and bounds their size."""

import numpy as np

from coterie.core.arrays import Slots
from coterie.core.state import State, Stateful
from coterie.graph.snapshot import distinct_directed_edges, distinct_edges
from coterie.settings import MethodSpec
from coterie.stream.nodes import Nodes
from coterie.stream.rows import NO_ROWS

SAMPLE_EDGES = 10_000  # a larger snapshot is sampled down to this, if the method allows it
MOST_TO_SAMPLE, MOST_UNSAMPLED = 100_000, 25_000  # a larger one is taken as empty
HUB_DEGREE = 4  # times the mean


class SnapshotJoiner(Stateful):
    """Holds the rows of a detector's open bucket. It is true while there are any.

    Attributes:
        sampled: How many joined snapshots were cut down to a sample.
        skipped: How many were too large even for that.
    """

    SAVED = {"sampled": "sampled", "skipped": "skipped", "too_large": "_is_too_large"}

    def __init__(self, nodes: Nodes, method: MethodSpec) -> None:
        self._distinct = distinct_directed_edges if method.directed else distinct_edges
        self._may_sample = method.works_on_sample
        self._most = MOST_TO_SAMPLE if self._may_sample else MOST_UNSAMPLED
        self._nodes, self._parts, self._size = nodes, list[Slots](), 0
        self._is_too_large, self.sampled, self.skipped = False, 0, 0

    def __bool__(self) -> bool:
        return bool(self._size or self._is_too_large)

    def add(self, rows: Slots) -> None:
        """Add one of the stream's snapshots."""
        if len(rows) and not self._is_too_large:
            self._parts.append(rows)
            self._size += len(rows)
            if self._size > 2 * self._most:
                self._compact()

    def take(self) -> Slots:
        """Return the joined snapshot, and begin the next."""
        self._compact()
        edges, self._parts, self._size = self.rows(), [], 0
        self.skipped += self._is_too_large
        self._is_too_large = False
        if not self._may_sample or len(edges) <= SAMPLE_EDGES:
            return edges
        self.sampled += 1
        return _sample(edges, seed=self.sampled)

    def rows(self) -> Slots:
        """Return the rows that are held. A pair may repeat."""
        return np.concatenate([NO_ROWS.edges, *self._parts])

    def _compact(self) -> None:
        edges = self._distinct(self.rows(), self._nodes.keys)
        self._is_too_large |= len(edges) > self._most
        self._parts, self._size = ([], 0) if self._is_too_large else ([edges], len(edges))

    def saved(self) -> State:
        """Return the state, with the rows that are held."""
        return super().saved() | {"rows": self.rows()}

    def restore(self, state: State) -> None:
        """Take over a saved state and its rows."""
        super().restore(state)
        self._parts, self._size = [state["rows"]], len(state["rows"])


def _sample(edges: Slots, seed: int) -> Slots:
    """Leave out the edges of the largest hubs first, which say the least, and others at random."""
    degrees = np.bincount(edges.reshape(-1))
    busier = np.maximum(degrees[edges[:, 0]], degrees[edges[:, 1]])
    hub_from = HUB_DEGREE * edges.size / np.count_nonzero(degrees)
    # The edges are in the order of a hash, so a run of them from any start is a random sample.
    turn = (np.arange(len(edges)) + seed * 2_654_435_761) % len(edges)
    rank = np.where(busier > hub_from, busier, 0) * len(edges) + turn
    return edges.compress(rank < np.partition(rank, SAMPLE_EDGES)[SAMPLE_EDGES], axis=0)
