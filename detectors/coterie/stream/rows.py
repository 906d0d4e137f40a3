"""Edges on their way to a snapshot, each with the serial number and amount of its row."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise, starmap
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.core.state import State, Stateful

Key = TypeVar("Key", int, tuple[int, int])
NO_SERIAL = -1


class Rows(NamedTuple):
    edges: Slots  # from source to target, repeats included
    serials: Ints
    amounts: Floats  # NaN where there is none

    @classmethod
    def unnumbered(cls, edges: Slots) -> "Rows":
        return cls(edges, np.full(len(edges), NO_SERIAL), np.full(len(edges), np.nan))

    @classmethod
    def restored(cls, state: State) -> "Rows":
        return cls(state["edges"], state["serials"], state["amounts"])

    def saved(self) -> State:
        return {"edges": self.edges, "serials": self.serials, "amounts": self.amounts}

    def taken(self, which: Any) -> "Rows":
        return Rows(self.edges[which], self.serials[which], self.amounts[which])

    def split(self, sizes: Iterable[int]) -> list["Rows"]:
        edges, serials, amounts = self
        cuts = starmap(slice, pairwise(accumulate(sizes, initial=0)))
        return [Rows(edges[cut], serials[cut], amounts[cut]) for cut in cuts]

    def firsts(self) -> Flags:
        """Which edges are the first of their row. A row that lists recipients gives several."""
        firsts = self.serials == NO_SERIAL
        firsts[np.unique(self.serials, return_index=True)[1]] = True
        return np.asarray(firsts)


NO_ROWS = Rows.unnumbered(np.empty((0, 2), np.int32))


def joined(parts: Sequence[Rows]) -> Rows:
    if len(parts) < 2:
        return parts[0] if parts else NO_ROWS
    return Rows._make(map(np.concatenate, zip(*parts, strict=True)))


class Shelf(Stateful, Generic[Key]):
    """Rows by a key, in order of arrival."""

    def __init__(self) -> None:
        self._parts: dict[Key, list[Rows]] = {}
        self.size = 0

    def __iter__(self) -> Iterator[Key]:
        return iter(self._parts)

    def __bool__(self) -> bool:
        return bool(self._parts)

    def parts(self) -> list[Rows]:
        return [rows for parts in self._parts.values() for rows in parts]

    def at(self, key: Key) -> Rows:
        return joined(self._parts.get(key, ()))

    def size_at(self, key: Key) -> int:
        return sum(len(rows.edges) for rows in self._parts.get(key, ()))

    def put(self, key: Key, rows: Rows) -> None:
        self._parts.setdefault(key, []).append(rows)
        self.size += len(rows.edges)

    def spread(self: "Shelf[int]", keys: Ints, rows: Rows) -> None:
        """Put each row under its own key."""
        if not len(keys):
            return
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, rows = keys[order], rows.taken(order)
        edges, serials, amounts = rows
        cuts = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
        for key, (first, last) in zip(keys[cuts[:-1]].tolist(), pairwise(cuts), strict=True):
            self.put(
                key,
                Rows(
                    edges[first:last].copy(), serials[first:last].copy(), amounts[first:last].copy()
                ),
            )

    def pop(self, key: Key) -> Rows:
        rows = joined(self._parts.pop(key, ()))
        self.size -= len(rows.edges)
        return rows

    def saved(self) -> State:
        sizes = [[key, self.size_at(key)] for key in self._parts]
        return {"sizes": sizes, **joined(self.parts()).saved()}

    def restore(self, state: State) -> None:
        rows = Rows.restored(state)
        for key, size in state["sizes"]:
            stored: Any = tuple(key) if isinstance(key, list) else key
            self.put(stored, rows.taken(slice(size)))
            rows = rows.taken(slice(size, None))
