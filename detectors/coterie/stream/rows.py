"""Edges on their way to a snapshot, each with the serial number and amount of its input row."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise, starmap
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.core.state import State, Stateful

Key = TypeVar("Key", int, tuple[int, int])
NO_SERIAL = -1


class Rows(NamedTuple):
    """Three arrays with one entry for each edge.

    Attributes:
        edges: The slots of its source and target. A pair may repeat.
        serials: The number by which `Archive` finds its original row, or `NO_SERIAL`.
        amounts: Its row's amount, or NaN.
    """

    edges: Slots
    serials: Ints
    amounts: Floats

    @classmethod
    def unnumbered(cls, edges: Slots) -> "Rows":
        """Return edges that came in a snapshot, and so have neither rows nor amounts."""
        serials, amounts = np.empty(len(edges), np.int64), np.empty(len(edges))
        serials.fill(NO_SERIAL)  # `np.full` takes three times as long on a small snapshot
        amounts.fill(np.nan)
        return cls(edges, serials, amounts)

    @classmethod
    def restored(cls, state: State) -> "Rows":
        """Return the rows that `saved` gave this state for."""
        return cls(state["edges"], state["serials"], state["amounts"])

    def saved(self) -> State:
        """Return the arrays by their keys in a checkpoint."""
        return {"edges": self.edges, "serials": self.serials, "amounts": self.amounts}

    def taken(self, which: Any) -> "Rows":
        """Return the entries that a slice, a mask or an array of places selects."""
        return Rows(self.edges[which], self.serials[which], self.amounts[which])

    def split(self, sizes: Iterable[int]) -> list["Rows"]:
        """Return consecutive parts of these sizes, which share this object's arrays."""
        edges, serials, amounts = self
        cuts = starmap(slice, pairwise(accumulate(sizes, initial=0)))
        return [Rows(edges[cut], serials[cut], amounts[cut]) for cut in cuts]

    def firsts(self) -> Flags:
        """Return which edges are the first of their row. A list of recipients gives several."""
        firsts = self.serials == NO_SERIAL
        firsts[np.unique(self.serials, return_index=True)[1]] = True
        return np.asarray(firsts)


NO_ROWS = Rows.unnumbered(np.empty((0, 2), np.int32))


def joined(parts: Sequence[Rows]) -> Rows:
    """Return the parts end to end."""
    if len(parts) < 2:
        return parts[0] if parts else NO_ROWS
    return Rows._make(map(np.concatenate, zip(*parts, strict=True)))


class RowsByKey(Stateful, Generic[Key]):
    """A mapping from keys to rows, which stay in their order of arrival.

    Attributes:
        size: The number of rows under all keys.
    """

    def __init__(self) -> None:
        self._parts: dict[Key, list[Rows]] = {}
        self.size = 0

    def __iter__(self) -> Iterator[Key]:
        return iter(self._parts)

    def __bool__(self) -> bool:
        return bool(self._parts)

    def parts(self) -> list[Rows]:
        """Return all rows, in the parts in which they were added."""
        return [rows for parts in self._parts.values() for rows in parts]

    def get(self, key: Key) -> Rows:
        """Return the rows under a key, which may be none."""
        return joined(self._parts.get(key, ()))

    def size_of(self, key: Key) -> int:
        """Return the number of rows under a key."""
        return sum(len(rows.edges) for rows in self._parts.get(key, ()))

    def add(self, key: Key, rows: Rows) -> None:
        """Append rows to those under a key."""
        self._parts.setdefault(key, []).append(rows)
        self.size += len(rows.edges)

    def add_each(self: "RowsByKey[int]", keys: Ints, rows: Rows) -> None:
        """Append each row to those under its own key."""
        if not len(keys):
            return
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, rows = keys[order], rows.taken(order)
        edges, serials, amounts = rows
        cuts = [0, *((keys[1:] != keys[:-1]).nonzero()[0] + 1).tolist(), len(keys)]
        for part in starmap(slice, pairwise(cuts)):
            # Copies, or one bucket that is kept would keep the whole batch in memory.
            own = Rows(edges[part].copy(), serials[part].copy(), amounts[part].copy())
            self.add(keys.item(part.start), own)

    def pop(self, key: Key) -> Rows:
        """Remove and return the rows under a key, which may be none."""
        rows = joined(self._parts.pop(key, ()))
        self.size -= len(rows.edges)
        return rows

    def saved(self) -> State:
        """Return all rows end to end, and how many each key has."""
        sizes = [[key, self.size_of(key)] for key in self._parts]
        return {"sizes": sizes, **joined(self.parts()).saved()}

    def restore(self, state: State) -> None:
        """Put saved rows under their keys again."""
        parts = Rows.restored(state).split(size for _, size in state["sizes"])
        for (key, _), rows in zip(state["sizes"], parts, strict=True):
            stored: Any = tuple(key) if isinstance(key, list) else key
            self.add(stored, rows)
