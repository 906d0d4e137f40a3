"""The rows of recent snapshots, as they came. A firing alarm keeps them back to its onset."""

from collections import deque
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.core.checkpoint import State, Stateful

MOST_STEPS, MOST_ROWS = 2048, 20_000_000


class Snapshot(NamedTuple):
    step: int
    edges: Slots  # from source to target, repeats included


class Past(Stateful):
    SAVED = ("first_step",)

    def __init__(self) -> None:
        self._snapshots: deque[Snapshot] = deque()  # those that hold edges
        self._rows = 0
        self.first_step = 1  # from here on, nothing is missing

    def add(self, step: int, edges: Slots) -> None:
        if len(edges):
            self._snapshots.append(Snapshot(step, edges))
            self._rows += len(edges)

    def keep_from(self, step: int) -> None:
        kept = self._snapshots
        while kept and (
            kept[0].step < step
            or (len(kept) > 1 and (self._rows > MOST_ROWS or len(kept) > MOST_STEPS))
        ):
            oldest = kept.popleft()
            self.first_step, self._rows = oldest.step + 1, self._rows - len(oldest.edges)

    def since(self, step: int) -> list[Snapshot]:
        return list(takewhile(lambda kept: kept.step >= step, reversed(self._snapshots)))[::-1]

    def among(self, members: Slots, slots: int, first: int) -> tuple[Ints, Slots]:
        """The step and the ends of each row between two members, from step `first` on."""
        is_member = np.zeros(slots, np.bool_)
        is_member[members] = True
        steps, edges = _joined(self.since(first))
        inside = is_member[edges[:, 0]] & is_member[edges[:, 1]]
        return steps[inside], edges[inside]

    def slots(self) -> Slots:
        return _joined(list(self._snapshots))[1].reshape(-1)

    def saved(self) -> State:
        sizes = [[kept.step, len(kept.edges)] for kept in self._snapshots]
        return super().saved() | {"sizes": sizes, "edges": self.slots().reshape(-1, 2)}

    def restore(self, state: State) -> None:
        super().restore(state)
        edges = state["edges"]
        for step, size in state["sizes"]:
            self.add(step, edges[:size])
            edges = edges[size:]


def _joined(snapshots: list[Snapshot]) -> tuple[Ints, Slots]:
    steps = np.array([kept.step for kept in snapshots], np.int64)
    edges = np.concatenate([np.empty((0, 2), np.int32), *(kept.edges for kept in snapshots)])
    return steps.repeat([len(kept.edges) for kept in snapshots]), edges
