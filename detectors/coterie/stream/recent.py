"""The rows of recent snapshots, as they came. An alarm's evidence is drawn from them."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Slots
from coterie.core.state import State, Stateful
from coterie.graph.subgraphs import edges_within
from coterie.stream.amounts import UsualAmounts, sent_and_received
from coterie.stream.history import GroupExtent, PastRows, RowHistory
from coterie.stream.nodes import Nodes
from coterie.stream.rows import NO_ROWS, Rows, joined

MOST_STEPS, MOST_ROWS = 2048, 20_000_000
ROWS_IN_PART = 8192


class StepRows(NamedTuple):
    """The rows of one snapshot, and its step."""

    step: int
    rows: Rows


class RecentRows(Stateful):
    """Keeps the rows of the window, and further back to the onset of any firing alarm.

    Attributes:
        history: The rows of older snapshots.
        first_step: The step from which no row is missing.
    """

    SAVED = {"first_step": "first_step", "turnover": "_usual_amounts", "history": "history"}

    def __init__(self, nodes: Nodes, has_amounts: bool) -> None:
        self._nodes, self._has_amounts = nodes, has_amounts
        self._usual_amounts = UsualAmounts(nodes)
        self._snapshots: deque[StepRows] = deque()  # only those that hold edges
        self._row_count = 0
        self.history = RowHistory(nodes)
        self.first_step = 1

    def add(self, step: int, rows: Rows) -> None:
        """Keep the rows of the newest snapshot."""
        if count := len(rows.edges):
            self._snapshots.append(StepRows(step, rows))
            self._row_count += count

    def keep_from(self, step: int) -> None:
        """Drop the snapshots before `step`, and the oldest of the rest if there are too many."""
        kept = self._snapshots
        while kept and (
            kept[0].step < step
            or (len(kept) > 1 and (self._row_count > MOST_ROWS or len(kept) > MOST_STEPS))
        ):
            oldest, rows = kept.popleft()
            self.first_step, self._row_count = oldest + 1, self._row_count - len(rows.edges)
            self.history.add(oldest, rows)
            if self._has_amounts:
                self._usual_amounts.learn(rows)

    def since(self, step: int) -> list[StepRows]:
        """Return the snapshots with edges from `step` on, the oldest first."""
        return list(takewhile(lambda kept: kept.step >= step, reversed(self._snapshots)))[::-1]

    def among(self, members: Slots, first: int, last: int) -> PastRows:
        """Return the rows between two members from one step to another, leaving out the history."""
        snapshots = [kept for kept in self.since(first) if kept.step <= last]
        edges = np.concatenate([NO_ROWS.edges, *(kept.rows.edges for kept in snapshots)])
        inside = edges_within([members], edges, len(self._nodes.keys))
        starts = np.cumsum([0, *(len(kept.rows.edges) for kept in snapshots)])
        cuts = inside.searchsorted(starts).tolist()
        parts = [
            kept.rows.taken(inside[low:high] - start)
            for kept, start, (low, high) in zip(snapshots, starts, pairwise(cuts), strict=False)
            if low < high
        ]
        steps = np.array([kept.step for kept in snapshots], np.int64)
        return PastRows.of(steps.repeat(np.diff(cuts)), joined(parts), self._nodes)

    def rows_of(self, name: str, group: GroupExtent) -> tuple[PastRows, bool]:
        """Return what `RowHistory.rows_of` does, and the group's recent rows too."""
        older, is_complete = self.history.rows_of(name, group)
        slots = self._nodes.slots_of(group.members.keys)
        newer = self.among(slots[slots >= 0], group.first, group.last)
        return PastRows.joined([older, newer]), is_complete

    def backwards(self, first: int, last: int) -> Iterator[PastRows]:
        """Yield all rows from one step to another, with the history's, the latest part first."""
        snapshots, size = list[StepRows](), 0
        for kept in (kept for kept in reversed(self.since(first)) if kept.step <= last):
            snapshots.append(kept)
            if (size := size + len(kept.rows.edges)) >= ROWS_IN_PART:
                yield self._as_part(snapshots[::-1])
                snapshots, size = [], 0
        yield self._as_part(snapshots[::-1])
        yield from reversed(self.history.parts(first, last))

    def _as_part(self, snapshots: list[StepRows]) -> PastRows:
        steps = np.array([kept.step for kept in snapshots], np.int64)
        steps = steps.repeat([len(kept.rows.edges) for kept in snapshots])
        return PastRows.of(steps, joined([kept.rows for kept in snapshots]), self._nodes)

    def usual_amounts(self, members: Slots, first: int, last: int) -> Floats | None:
        """Return what each member would usually send and receive from one step to another.

        That counts its rows with anyone. It is None without amounts, or without an earlier step.
        """
        if not self._has_amounts:
            return None
        before = [kept.rows for kept in self._snapshots if kept.step < first]
        rows = joined(before)
        recent = sent_and_received(rows.serials, rows.amounts, rows.edges, len(self._nodes.keys))
        usual = self._usual_amounts.per_snapshot(members, recent[members], len(before))
        snapshots = sum(kept.step <= last for kept in self.since(first))
        return None if usual is None else usual * snapshots

    def parts(self) -> list[Rows]:
        """Return the rows of each snapshot that is kept."""
        return [kept.rows for kept in self._snapshots]

    def saved(self) -> State:
        """Return the state, with all rows end to end."""
        sizes = [[kept.step, len(kept.rows.edges)] for kept in self._snapshots]
        return super().saved() | {"sizes": sizes, **joined(self.parts()).saved()}

    def restore(self, state: State) -> None:
        """Take over a saved state, and cut its rows into snapshots again."""
        super().restore(state)
        parts = Rows.restored(state).split(size for _, size in state["sizes"])
        for (step, _), rows in zip(state["sizes"], parts, strict=True):
            self.add(step, rows)
