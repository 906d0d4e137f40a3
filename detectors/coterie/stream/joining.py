"""Joins a stream's snapshots into the longer ones of a coarse detector."""

import numpy as np

from coterie.core.arrays import Slots
from coterie.core.state import State, Stateful
from coterie.graph.snapshot import distinct_directed_edges, distinct_edges
from coterie.stream.nodes import Nodes
from coterie.stream.rows import NO_ROWS

# A longer snapshot with more edges is taken as empty. This bounds a coarse detector's memory.
MOST_JOINED_EDGES = 25_000


class SnapshotJoiner(Stateful):
    """Holds the edges of a detector's open bucket.

    Attributes:
        skipped: How many joined snapshots had too many edges.
    """

    SAVED = {"skipped": "skipped", "too_large": "_is_too_large"}

    def __init__(self, nodes: Nodes, directed: bool) -> None:
        self._distinct = distinct_directed_edges if directed else distinct_edges
        self._nodes, self._parts, self._size = nodes, list[Slots](), 0
        self._is_too_large, self.skipped = False, 0

    def __bool__(self) -> bool:
        return bool(self._size or self._is_too_large)

    def add(self, edges: Slots) -> None:
        """Add one of the stream's snapshots."""
        if len(edges) and not self._is_too_large:
            self._parts.append(edges)
            self._size += len(edges)
            if self._size > 2 * MOST_JOINED_EDGES:
                self._compact()

    def take(self) -> Slots:
        """Return the joined snapshot, and begin the next."""
        self._compact()
        edges, self._parts, self._size = self.edges(), [], 0
        self.skipped += self._is_too_large
        self._is_too_large = False
        return edges

    def edges(self) -> Slots:
        """Return the edges that are held. A pair may repeat."""
        return np.concatenate([NO_ROWS.edges, *self._parts])

    def _compact(self) -> None:
        edges = self._distinct(self.edges(), self._nodes.keys)
        self._is_too_large |= len(edges) > MOST_JOINED_EDGES
        self._parts, self._size = ([], 0) if self._is_too_large else ([edges], len(edges))

    def saved(self) -> State:
        """Return the state, with the edges that are held."""
        return super().saved() | {"edges": self.edges()}

    def restore(self, state: State) -> None:
        """Take over a saved state and its edges."""
        super().restore(state)
        self._parts, self._size = [state["edges"]], len(state["edges"])
