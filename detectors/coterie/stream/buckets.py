"""Timestamped edges, gathered into snapshots of one length."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots
from coterie.core.checkpoint import State, Stateful
from coterie.errors import LimitError

_NEVER = -(2**62)


class Buckets(Stateful):
    """Bucket n covers `length` microseconds from n × `length`."""

    SAVED = ("_newest", "closed_before", "_rows")

    def __init__(self, length: int, lateness: int) -> None:
        self.length = length
        self._lateness = lateness
        self._newest = _NEVER  # the latest time seen
        self.closed_before = _NEVER
        self.open: dict[int, list[Slots]] = {}
        self._rows = 0  # in all open buckets

    def on_time(self, times: Ints) -> Flags:
        """Which rows find their bucket open, each judged by the rows that came before it."""
        newest = np.maximum(np.maximum.accumulate(times), self._newest)
        first_open = np.maximum((newest - self._lateness) // self.length, self.closed_before)
        return np.asarray(times // self.length >= first_open)

    def check_room(self, times: Ints, limit: int) -> None:
        """Refuse rows that would put more than `limit` into one bucket."""
        if len(times) + self._rows <= limit:
            return
        for number, rows in zip(*np.unique(times // self.length, return_counts=True), strict=True):
            if rows + sum(map(len, self.open.get(number, ()))) > limit:
                raise LimitError(f"more than the limit of {limit} edges in one bucket")

    def add(self, times: Ints, edges: Slots) -> None:
        """Take rows that are on time, and move the watermark behind the newest."""
        if not len(times):
            return
        numbers = times // self.length
        order = np.argsort(numbers, kind="stable")
        numbers, edges = numbers[order], edges[order]
        cuts = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]
        for first, last in pairwise(cuts):
            self.open.setdefault(int(numbers[first]), []).append(edges[first:last].copy())
        self._rows += len(times)
        self._newest = max(self._newest, int(times.max()))
        self.closed_before = max(self.closed_before, (self._newest - self._lateness) // self.length)

    def waiting(self) -> list[Slots]:
        return [edges for parts in self.open.values() for edges in parts]

    def close_all(self) -> None:
        if self.open:
            self.closed_before = max(self.open) + 1

    def take_closed(self) -> Iterator[tuple[int, Slots]]:
        """Remove the closed buckets that hold edges, oldest first."""
        for number in sorted(n for n in self.open if n < self.closed_before):
            edges = np.concatenate(self.open.pop(number))
            self._rows -= len(edges)
            yield number, edges

    def saved(self) -> State:
        sizes = [[number, sum(map(len, parts))] for number, parts in self.open.items()]
        edges = np.concatenate([np.empty((0, 2), np.int32), *self.waiting()])
        return super().saved() | {"sizes": sizes, "edges": edges}

    def restore(self, state: State) -> None:
        super().restore(state)
        edges = state["edges"]
        for number, size in state["sizes"]:
            self.open[number], edges = [edges[:size]], edges[size:]
