"""Who met whom over a longer past than the window, for questions about one node."""

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots
from coterie.core.checkpoint import State, Stateful

MOST_ROWS = 50_000
FORGOTTEN = -1


class Contacts(Stateful):
    """The latest rows that have left the window, in whole snapshots."""

    def __init__(self) -> None:
        self._edges: Slots = np.empty((0, 2), np.int32)
        self._steps: Ints = np.empty(0, np.int64)
        self._count = 0

    def add(self, steps: Ints | int, edges: Slots) -> None:
        if self._count + len(edges) > len(self._edges):
            kept_steps, kept = self.rows()
            room = min(len(kept), MOST_ROWS // 2) + len(edges) + 64
            self._steps = np.concatenate([kept_steps, np.empty(room, np.int64)])
            self._edges, self._count = (
                np.concatenate([kept, np.empty((room, 2), np.int32)]),
                len(kept),
            )
        place = slice(self._count, self._count + len(edges))
        self._steps[place], self._edges[place], self._count = steps, edges, place.stop

    def rows(self) -> tuple[Ints, Slots]:
        """Each one's step and ends."""
        steps, first = self._steps[: self._count], 0
        if self._count > MOST_ROWS:
            first = int(steps.searchsorted(steps[-MOST_ROWS - 1], "right"))
        return steps[first:], self._edges[first : self._count]

    def forget(self, free: Flags) -> None:
        """These slots will go to other nodes."""
        edges = self._edges[: self._count]
        edges[free[edges]] = FORGOTTEN

    def saved(self) -> State:
        steps, edges = self.rows()
        distinct, sizes = np.unique(steps, return_counts=True)
        return {"steps": distinct, "sizes": sizes, "edges": edges}

    def restore(self, state: State) -> None:
        self.add(state["steps"].repeat(state["sizes"]), state["edges"])
