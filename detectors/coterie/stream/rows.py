"""Edges on their way to a snapshot, each with the serial number, amount and time of its row."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise, starmap
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.core.state import State, Stateful
from coterie.reading.edges import NO_TIME

Key = TypeVar("Key", int, tuple[int, int])
NO_SERIAL = -1
# Columns of any length without a value. They take no memory, and a slice of them hardly any time.
_NO_SERIALS: Ints = np.broadcast_to(NO_SERIAL, 2**40)
_NO_AMOUNTS: Floats = np.broadcast_to(np.nan, 2**40)
_NO_TIMES: Ints = np.broadcast_to(NO_TIME, 2**40)


class Rows(NamedTuple):
    """Four arrays with one entry for each edge.

    Attributes:
        edges: The slots of its source and target. A pair may repeat.
        serials: The number by which `Archive` finds its original row, or `NO_SERIAL`.
        amounts: Its row's amount, or NaN.
        times: Its row's time in microseconds, or `NO_TIME` if it has none or a stray one.
    """

    edges: Slots
    serials: Ints
    amounts: Floats
    times: Ints

    @classmethod
    def unnumbered(cls, edges: Slots) -> "Rows":
        """Return edges that came in a snapshot, and so have no rows, amounts or times."""
        size = len(edges)
        return cls(edges, _NO_SERIALS[:size], _NO_AMOUNTS[:size], _NO_TIMES[:size])

    @classmethod
    def restored(cls, state: State) -> "Rows":
        """Return the rows that `saved` gave this state for."""
        return cls(state["edges"], state["serials"], state["amounts"], state["times"])

    def saved(self) -> State:
        """Return the arrays by their keys in a checkpoint."""
        edges, serials, amounts, times = self
        return {"edges": edges, "serials": serials, "amounts": amounts, "times": times}

    def taken(self, which: Any) -> "Rows":
        """Return the entries that a slice, a mask or an array of places selects."""
        return Rows(self.edges[which], self.serials[which], self.amounts[which], self.times[which])

    def split(self, sizes: Iterable[int]) -> list["Rows"]:
        """Return consecutive parts of these sizes, which share this object's arrays."""
        edges, serials, amounts, times = self
        cuts = starmap(slice, pairwise(accumulate(sizes, initial=0)))
        return [Rows(edges[cut], serials[cut], amounts[cut], times[cut]) for cut in cuts]

    def as_strays(self, which: Flags | bool = True) -> "Rows":
        """Return the entries without the times of those whose time must be wrong."""
        return self._replace(times=np.where(which, NO_TIME, self.times))


NO_ROWS = Rows.unnumbered(np.empty((0, 2), np.int32))


def first_of_row(serials: Ints) -> Flags:
    """Return which edges are the first of their row. A list of recipients gives several."""
    firsts = serials == NO_SERIAL
    firsts[np.unique(serials, return_index=True)[1]] = True
    return np.asarray(firsts)


def joined(parts: Sequence[Rows]) -> Rows:
    """Return the parts end to end."""
    if len(parts) < 2:
        return parts[0] if parts else NO_ROWS
    if all(rows.serials.base is _NO_SERIALS.base for rows in parts):
        return Rows.unnumbered(np.concatenate([rows.edges for rows in parts]))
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
        edges, serials, amounts, times = rows
        cuts = [0, *((keys[1:] != keys[:-1]).nonzero()[0] + 1).tolist(), len(keys)]
        for part in starmap(slice, pairwise(cuts)):
            # Copies, or one bucket that is kept would keep the whole batch in memory.
            own = edges[part].copy(), serials[part].copy(), amounts[part].copy(), times[part].copy()
            self.add(keys.item(part.start), Rows._make(own))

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
