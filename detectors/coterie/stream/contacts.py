"""Who met whom over a longer past than the window, for questions about one node."""

from collections import deque
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots
from coterie.core.state import State, Stateful

MOST_ROWS = 50_000
MOST_LOOSE = 32  # snapshots that wait to be joined into one part
FORGOTTEN = -1


class Part(NamedTuple):
    steps: Ints
    sizes: Ints
    edges: Slots


_NOTHING = Part(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 2), np.int32))


class Contacts(Stateful):
    """The latest rows that have left the window, in whole snapshots."""

    def __init__(self) -> None:
        self._parts: deque[Part] = deque()
        self._loose_steps, self._loose = list[int](), list[Slots]()
        self._count = 0

    def add(self, step: int, edges: Slots) -> None:
        self._loose_steps.append(step)
        self._loose.append(edges)
        self._count += len(edges)
        if len(self._loose) == MOST_LOOSE or len(edges) > MOST_ROWS // MOST_LOOSE:
            self._join()

    def rows(self) -> tuple[Ints, Slots]:
        """Each one's step and ends."""
        self._join()
        steps, sizes, edges = map(np.concatenate, zip(_NOTHING, *self._parts, strict=True))
        steps, first = steps.repeat(sizes), 0
        if self._count > MOST_ROWS:
            first = int(steps.searchsorted(steps[-MOST_ROWS - 1], "right"))
        return steps[first:], edges[first:]

    def forget(self, free: Flags) -> None:
        """These slots will go to other nodes."""
        self._join()
        for part in self._parts:
            part.edges[free[part.edges]] = FORGOTTEN

    def _join(self) -> None:
        if self._loose:
            sizes = np.array(list(map(len, self._loose)))
            self._parts.append(
                Part(np.array(self._loose_steps), sizes, np.concatenate(self._loose))
            )
            self._loose_steps, self._loose = [], []
        while self._parts and (
            self._count - len(self._parts[0].edges) >= MOST_ROWS
            or self._parts[0].sizes[-1] > MOST_ROWS
        ):
            self._count -= len(self._parts.popleft().edges)

    def saved(self) -> State:
        steps, edges = self.rows()
        distinct, sizes = np.unique(steps, return_counts=True)
        return {"steps": distinct, "sizes": sizes, "edges": edges}

    def restore(self, state: State) -> None:
        if len(state["edges"]):
            self._parts.append(Part(state["steps"], state["sizes"], state["edges"].copy()))
            self._count = len(state["edges"])
