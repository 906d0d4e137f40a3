"""The rows that have left the window, for questions about a node or about a ranked group."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints
from coterie.core.state import State, Stateful
from coterie.graph.table import insert, look_up, new_table
from coterie.reading.edges import NO_TIME
from coterie.stream.nodes import Nodes
from coterie.stream.rows import NO_ROWS, NO_SERIAL, Rows, joined

MOST_ROWS, MOST_ROWS_OF_WHOLE_INPUT = 200_000, 5_000_000
MOST_PINNED, MOST_PINNED_OF_GROUP = 100_000, 5_000
# Snapshots wait to be joined, since many small arrays waste memory.
MOST_PENDING_SNAPSHOTS, MOST_PENDING_ROWS = 128, 8192
_MISSING = {"serials": NO_SERIAL, "amounts": np.nan, "times": NO_TIME}


class PastRows(NamedTuple):
    """`Rows` with their steps, in order of step. Their ends are keys, which outlast any slot."""

    steps: Ints
    ends: Ints
    serials: Ints
    amounts: Floats
    times: Ints

    @classmethod
    def of(cls, steps: Ints, rows: Rows, nodes: Nodes) -> "PastRows":
        """Return rows whose ends are slots in this form."""
        return cls(steps, nodes.keys.take(rows.edges), rows.serials, rows.amounts, rows.times)

    @classmethod
    def joined(cls, parts: Iterable["PastRows"]) -> "PastRows":
        """Return the parts end to end."""
        return cls._make(map(np.concatenate, zip(_NOTHING, *parts, strict=True)))

    @classmethod
    def restored(cls, state: State) -> "PastRows":
        """Return the rows that `saved` gave this state for."""
        steps = state["steps"].repeat(state["sizes"])
        columns = (_filled(name, state[name], len(steps)) for name in _MISSING)
        return cls(steps, state["ends"], *columns)

    def saved(self) -> State:
        """Return the arrays by their keys in a checkpoint. A column without any value is None."""
        steps, sizes = np.unique(self.steps, return_counts=True)
        columns = {name: _unless_missing(name, getattr(self, name)) for name in _MISSING}
        return {"steps": steps, "sizes": sizes, "ends": self.ends, **columns}

    def taken(self, which: Any) -> "PastRows":
        """Return the entries that a slice, a mask or an array of places selects."""
        return PastRows._make(column[which] for column in self)

    def between(self, first: int, last: int) -> "PastRows":
        """Return the entries from one step to another, both included."""
        return self.taken(slice(*self.steps.searchsorted([first, last + 1])))

    def lean(self) -> "PastRows":
        """Return the same entries, in which a column without any value takes no memory."""
        count = len(self.steps)
        columns = (_filled(n, _unless_missing(n, getattr(self, n)), count) for n in _MISSING)
        return PastRows(self.steps, self.ends, *columns)


_NOTHING = PastRows(NO_ROWS.serials, np.empty((0, 2), np.int64), *NO_ROWS[1:])


class KeySet:
    """Some nodes by their keys, each of which is known by its place among them."""

    def __init__(self, keys: Ints) -> None:
        self.keys, self._table = keys, new_table(len(keys))
        insert(self._table, keys, np.arange(len(keys)))

    def places(self, ends: Ints) -> Ints:
        """Return the place of each key in an array of any shape, or -1 if it is not in the set."""
        places = np.empty(ends.size, np.int32)
        look_up(self._table, ends.reshape(-1), places)
        return places.reshape(ends.shape).astype(np.int64)

    def rows_within(self, parts: Iterable[PastRows]) -> PastRows:
        """Return the rows that have both their ends in the set."""
        ends = ((part, self.places(part.ends) >= 0) for part in parts)
        return PastRows.joined(part.taken(own[:, 0] & own[:, 1]) for part, own in ends)


class GroupExtent(NamedTuple):
    """The members of a group, and the first and the last step of its rows."""

    members: KeySet
    first: int
    last: int


class RowHistory(Stateful):
    """Keeps the last `limit` rows or more, in whole snapshots, and older ones of chosen groups.

    Attributes:
        first_step: The step from which no row has been dropped.
    """

    SAVED = {"limit": "limit", "first_step": "first_step"}

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self.limit, self.first_step = nodes, MOST_ROWS, 1
        self._parts: list[PastRows] = []
        self._pending_steps, self._pending = list[int](), list[Rows]()
        self._count = self._pending_count = 0
        self._pinned: dict[str, PastRows] = {}  # a group's rows from before `first_step`

    def add(self, step: int, rows: Rows) -> None:
        """Keep the rows of a snapshot that has left the window."""
        self._pending_steps.append(step)
        self._pending.append(rows)
        self._count += len(rows.edges)
        self._pending_count += len(rows.edges)
        if len(self._pending) == MOST_PENDING_SNAPSHOTS or self._pending_count > MOST_PENDING_ROWS:
            self.release_slots()

    def release_slots(self) -> None:
        """Turn the latest rows' slots into keys. Call it before any slot is freed."""
        if self._pending:
            steps = np.repeat(self._pending_steps, [len(rows.edges) for rows in self._pending])
            self._parts.append(PastRows.of(steps, joined(self._pending), self._nodes).lean())
            self._pending_steps, self._pending, self._pending_count = [], [], 0

    def parts(self, first: int, last: int) -> list[PastRows]:
        """Return the rows from one step to another, in parts."""
        self.release_slots()
        overlapping = (p for p in self._parts if p.steps[0] <= last and first <= p.steps[-1])
        return [part.between(first, last) for part in overlapping]

    def rows_of(self, name: str, group: GroupExtent) -> tuple[PastRows, bool]:
        """Return a group's rows, and whether none is missing. `name` is what `cut` was given."""
        rows = group.members.rows_within(self.parts(group.first, group.last))
        if name in self._pinned:
            return PastRows.joined([self._pinned[name], rows]), True
        return rows, group.first >= self.first_step

    @property
    def is_full(self) -> bool:
        """Whether it has a quarter too many rows, so that it is time to `cut` it."""
        return 4 * self._count > 5 * self.limit

    def step_to_cut_at(self) -> int:
        """Return the last step that must be dropped from a full history."""
        self.release_slots()
        excess = self._count - self.limit
        for part in self._parts:
            if excess <= len(part.steps):
                break
            excess -= len(part.steps)
        return int(part.steps[excess - 1])

    def cut(self, last: int, groups: Sequence[tuple[str, GroupExtent | None]]) -> None:
        """Drop the rows up to step `last`, except those of these groups, as far as there is room.

        Each group has a name, and an extent if it overlaps the steps that are dropped.
        """
        pinned, room = {}, MOST_PINNED
        for name, group in groups:
            rows = self._pinned.get(name)
            if group and (rows or group.first >= self.first_step):
                new = group.members.rows_within(self.parts(group.first, min(last, group.last)))
                rows = PastRows.joined([rows or _NOTHING, new])
            if rows and len(rows.steps) <= min(room, MOST_PINNED_OF_GROUP):
                pinned[name], room = rows, room - len(rows.steps)
        self._parts = [part for part in self._parts if part.steps[-1] > last]
        if self._parts:
            self._parts[0] = self._parts[0].between(last + 1, int(self._parts[0].steps[-1]))
        self._pinned, self.first_step = pinned, last + 1
        self._count = sum(len(part.steps) for part in self._parts)

    def serials(self) -> list[Ints]:
        """Return the serials of the rows from `first_step` on, in parts."""
        return [part.serials for parts in (self._parts, self._pending) for part in parts]

    def pinned_serials(self) -> list[Ints]:
        """Return the serials of the older rows that are kept, in parts."""
        return [rows.serials for rows in self._pinned.values()]

    def saved(self) -> State:
        """Return the state, with the rows end to end, and those of the chosen groups likewise."""
        self.release_slots()
        sizes = {name: len(rows.steps) for name, rows in self._pinned.items()}
        pinned = {"sizes": sizes, **PastRows.joined(self._pinned.values())._asdict()}
        return super().saved() | {"rows": PastRows.joined(self._parts).saved(), "pinned": pinned}

    def restore(self, state: State) -> None:
        """Take over a saved state and its rows."""
        super().restore(state)
        rows, start = PastRows.restored(state["rows"]), 0
        self._parts, self._count = [rows] if len(rows.steps) else [], len(rows.steps)
        pinned = PastRows._make(state["pinned"][key] for key in PastRows._fields)
        for name, size in state["pinned"]["sizes"].items():
            self._pinned[name], start = pinned.taken(slice(start, start + size)), start + size


def _unless_missing(name: str, column: Any) -> Any:
    values = column if column.strides[0] else column[:1]
    is_missing = np.isnan(values) if values.dtype.kind == "f" else values == _MISSING[name]
    return None if is_missing.all() else column


def _filled(name: str, column: Any, count: int) -> Any:
    return np.broadcast_to(_MISSING[name], count) if column is None else column
