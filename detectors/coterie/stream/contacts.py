"""Who met whom over a longer past than the window, for questions about one node."""

from collections import deque
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots
from coterie.core.state import State, Stateful

MOST_ROWS = 50_000
MOST_PENDING = 32  # snapshots that wait to be joined, since many small arrays waste memory
FORGOTTEN = -1  # in place of the slot of a node that is no longer known


class _JoinedSnapshots(NamedTuple):
    steps: Ints
    sizes: Ints
    edges: Slots


_NOTHING = _JoinedSnapshots(
    np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 2), np.int32)
)


class Contacts(Stateful):
    """The last `MOST_ROWS` edges that have left the window, in whole snapshots."""

    def __init__(self) -> None:
        self._joined: deque[_JoinedSnapshots] = deque()
        self._pending_steps, self._pending = list[int](), list[Slots]()
        self._count = 0

    def add(self, step: int, edges: Slots) -> None:
        """Keep the edges of a snapshot that has left the window."""
        self._pending_steps.append(step)
        self._pending.append(edges)
        self._count += len(edges)
        if len(self._pending) == MOST_PENDING or len(edges) > MOST_ROWS // MOST_PENDING:
            self._compact()

    def rows(self) -> tuple[Ints, Slots]:
        """Return the step and the two ends of each edge, the oldest first."""
        self._compact()
        steps, sizes, edges = map(np.concatenate, zip(_NOTHING, *self._joined, strict=True))
        steps, first = steps.repeat(sizes), 0
        if self._count > MOST_ROWS:
            first = int(steps.searchsorted(steps[-MOST_ROWS - 1], "right"))
        return steps[first:], edges[first:]

    def forget(self, free: Flags) -> None:
        """Write `FORGOTTEN` in place of the `free` slots, which will go to other nodes."""
        self._compact()
        for part in self._joined:
            part.edges[free[part.edges]] = FORGOTTEN

    def _compact(self) -> None:
        """Join the pending snapshots, and drop the parts of which `rows` would return nothing."""
        if self._pending:
            steps, sizes = np.array(self._pending_steps), np.array(list(map(len, self._pending)))
            self._joined.append(_JoinedSnapshots(steps, sizes, np.concatenate(self._pending)))
            self._pending_steps, self._pending = [], []
        while self._joined and (
            self._count - len(self._joined[0].edges) >= MOST_ROWS
            or self._joined[0].sizes[-1] > MOST_ROWS
        ):
            self._count -= len(self._joined.popleft().edges)

    def saved(self) -> State:
        """Return the edges end to end, and how many each step has."""
        steps, edges = self.rows()
        distinct, sizes = np.unique(steps, return_counts=True)
        return {"steps": distinct, "sizes": sizes, "edges": edges}

    def restore(self, state: State) -> None:
        """Take over saved edges."""
        steps, sizes, edges = state["steps"], state["sizes"], state["edges"]
        if len(edges):
            self._joined.append(_JoinedSnapshots(steps, sizes, edges.copy()))
            self._count = len(edges)
