"""The rows of recent snapshots, as they came. A firing alarm keeps them back to its onset."""

from collections import deque
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.state import State, Stateful
from coterie.stream.contacts import Contacts
from coterie.stream.nodes import Nodes
from coterie.stream.rows import NO_ROWS, Rows, joined
from coterie.stream.turnover import Turnover, moved

MOST_STEPS, MOST_ROWS = 2048, 20_000_000


class Snapshot(NamedTuple):
    step: int
    rows: Rows


class RecentRows(Stateful):
    SAVED = {"first_step": "first_step", "turnover": "_turnover", "contacts": "contacts"}

    def __init__(self, nodes: Nodes, has_amounts: bool) -> None:
        self._nodes, self._has_amounts, self._turnover = nodes, has_amounts, Turnover(nodes)
        self._snapshots: deque[Snapshot] = deque()  # those that hold edges
        self.contacts = Contacts()
        self._rows = 0
        self.first_step = 1  # from here on, nothing is missing

    def add(self, step: int, rows: Rows) -> None:
        if len(rows.edges):
            self._snapshots.append(Snapshot(step, rows))
            self._rows += len(rows.edges)

    def keep_from(self, step: int) -> None:
        kept = self._snapshots
        while kept and (
            kept[0].step < step
            or (len(kept) > 1 and (self._rows > MOST_ROWS or len(kept) > MOST_STEPS))
        ):
            oldest = kept.popleft()
            self.first_step, self._rows = oldest.step + 1, self._rows - len(oldest.rows.edges)
            self.contacts.add(oldest.step, oldest.rows.edges)
            if self._has_amounts:
                self._turnover.learn(oldest.rows)

    def since(self, step: int) -> list[Snapshot]:
        return list(takewhile(lambda kept: kept.step >= step, reversed(self._snapshots)))[::-1]

    def among(self, members: Slots, first: int) -> tuple[Ints, Rows]:
        """Each row between two members from step `first` on, and its step."""
        is_member = np.zeros(len(self._nodes.keys), np.bool_)
        is_member[members] = True
        snapshots = self.since(first)
        edges = np.concatenate([NO_ROWS.edges, *(kept.rows.edges for kept in snapshots)])
        near = np.flatnonzero(is_member.take(edges[:, 0]))
        inside = near[is_member.take(edges[near, 1])]
        starts = np.cumsum([0, *(len(kept.rows.edges) for kept in snapshots)])
        cuts = inside.searchsorted(starts).tolist()
        parts = [
            kept.rows.taken(inside[first:stop] - start)
            for kept, start, (first, stop) in zip(snapshots, starts, pairwise(cuts), strict=False)
            if first < stop
        ]
        return np.array([kept.step for kept in snapshots], np.int64).repeat(np.diff(cuts)), joined(
            parts
        )

    def usual_amounts(self, members: Slots, first: int) -> Floats | None:
        """What each would usually send and receive, with anyone, in the steps from `first` on."""
        if not self._has_amounts:
            return None
        before = [kept.rows for kept in self._snapshots if kept.step < first]
        rows = joined(before)
        recent = moved(rows, rows.edges, len(self._nodes.keys))[members]
        usual = self._turnover.usual(members, recent, len(before))
        return None if usual is None else usual * (len(self._snapshots) - len(before))

    def parts(self) -> list[Rows]:
        return [kept.rows for kept in self._snapshots]

    def saved(self) -> State:
        sizes = [[kept.step, len(kept.rows.edges)] for kept in self._snapshots]
        return super().saved() | {"sizes": sizes, **joined(self.parts()).saved()}

    def restore(self, state: State) -> None:
        super().restore(state)
        rows = Rows.restored(state)
        for step, size in state["sizes"]:
            self.add(step, rows.taken(slice(size)))
            rows = rows.taken(slice(size, None))
