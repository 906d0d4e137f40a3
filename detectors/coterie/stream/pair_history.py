"""When each pair has had edges, over the whole life of a stream and in bounded memory."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Ints, Slots, u64
from coterie.core.state import State, Stateful
from coterie.graph.snapshot import edge_hash
from coterie.graph.subgraphs import ends_among
from coterie.jit.decorators import kernel_noalloc
from coterie.jit.intrinsics import count_ones
from coterie.stream.nodes import Nodes
from coterie.stream.rows import NO_ROWS

PERIODS = 32
MOST_PAIRS = 600_000
MOST_PENDING = 300_000  # rows that wait to be entered
MOST_MIXED = 0.02  # in a two-sided network, the share of pairs whose source is also a target
Masks = NDArray[np.uint32]
# For every 16 bits, the 8 bits that say whether either of each two neighbours is set.
_HALVED: Masks = np.sum([(np.arange(2**16) >> 2 * i & 3 > 0) << i for i in range(8)], 0, np.uint32)


class Links(NamedTuple):
    """Ordered pairs, each with a bit for every period in which it had an edge."""

    ends: Slots
    periods: Masks

    def taken(self, which: Flags | Ints) -> "Links":
        """Return the links that a mask or an array of places selects."""
        return Links(_ends(_codes(self.ends)[which]), self.periods[which])

    def merged(self) -> "Links":
        """Return each pair once, with the periods of all its entries."""
        if not len(self.ends):
            return self
        order = (codes := _codes(self.ends)).argsort()
        codes = codes[order]
        starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
        return Links(_ends(codes[starts]), np.bitwise_or.reduceat(self.periods[order], starts))


class PairHistory(Stateful):
    """Divides a stream's past into up to `PERIODS` periods, and knows which pairs met in each.

    A period is a number of snapshots with edges. When the periods run out, each two become one.
    Past `MOST_PAIRS`, the pairs that met in the fewest periods and longest ago are dropped.

    Attributes:
        links: The pairs that have been entered, sorted. That happens at least once in a period.
        starts: The first step of each period.
        last_step: That of the latest snapshot with edges.
        version: A number that changes whenever `links` does.
        is_two_sided: Whether hardly any source is also a target.
        is_complete: Whether no pair has been dropped.
    """

    SAVED = {
        "starts": "starts",
        "length": "_length",
        "filled": "_filled",
        "last_step": "last_step",
        "entered_to": "_entered_to",
        "two_sided": "is_two_sided",
        "complete": "is_complete",
    }

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self.links = nodes, Links(NO_ROWS.edges, np.empty(0, np.uint32))
        self._pending: list[Slots] = []  # rows of the current period
        self._pending_rows = self.version = self.last_step = self._entered_to = 0
        self.starts: list[int] = []
        self._length = self._filled = 1  # the snapshots in a period, and in the current one
        self.is_two_sided, self.is_complete = False, True

    def add(self, step: int, edges: Slots) -> None:
        """Take the rows of a snapshot, each from its source to its target."""
        if not len(edges):
            return
        if self._filled == self._length:
            self._begin_period(step)
        self._pending.append(edges)
        self._pending_rows += len(edges)
        self._filled, self.last_step = self._filled + 1, step
        if self._filled == self._length or self._pending_rows > MOST_PENDING:
            self.enter_pending()

    def enter_pending(self) -> None:
        """Bring `links` up to date."""
        if not self._pending_rows:
            return
        rows, room = np.concatenate(self._pending), len(self.links.ends) + self._pending_rows
        merged = np.empty(room, np.int64), np.empty(room, np.uint32)
        old = _codes(self.links.ends), self.links.periods
        count = _merge(*old, np.sort(_codes(rows)), self._current_bit, *merged)
        self.links = Links(_ends(merged[0][:count]), merged[1][:count])
        self._pending, self._pending_rows, self.version = [], 0, self.version + 1
        self._entered_to = self.last_step
        if len(self.links.ends) > MOST_PAIRS:
            self.keep_strongest(MOST_PAIRS * 3 // 4)
        sources, targets = self.links.ends.T
        mixed = np.count_nonzero(ends_among(targets, sources, len(self._nodes.keys)))
        self.is_two_sided = bool(mixed <= MOST_MIXED * len(sources))

    def touching(self, members: Slots) -> Links:
        """Return all links so far that have one of these nodes at either end."""
        found = []
        for links in (self.links, self._pending_links()):
            ends = ends_among(members, links.ends, len(self._nodes.keys))
            found.append(links.taken(ends[:, 0] | ends[:, 1]))
        return _joined(*found).merged()

    @property
    def periods_entered(self) -> int:
        """The number of periods that `links` covers."""
        return self.period_of(self._entered_to) + 1

    def period_of(self, step: int) -> int:
        """Return the period that contains a step."""
        return max(0, bisect_right(self.starts, step) - 1)

    def steps_of(self, first: int, last: int) -> tuple[int, int]:
        """Return the first step of one period, and the last step of another."""
        ends = [*(start - 1 for start in self.starts[1:]), self._entered_to]
        return self.starts[first], min(ends[last], self._entered_to)

    def renumber(self, shift: int) -> None:
        """Add a number to every step."""
        self.starts = [start + shift for start in self.starts]
        self.last_step, self._entered_to = self.last_step + shift, self._entered_to + shift

    def slots_in_use(self) -> Slots:
        """Return the slots of all the pairs' ends."""
        return np.concatenate([self.links.ends, *self._pending]).reshape(-1)

    def _pending_links(self) -> Links:
        ends = np.concatenate([NO_ROWS.edges, *self._pending])
        return Links(ends, np.full(len(ends), self._current_bit, np.uint32))

    @property
    def _current_bit(self) -> int:
        return 1 << max(0, len(self.starts) - 1)

    def _begin_period(self, step: int) -> None:
        if len(self.starts) == PERIODS:
            periods = self.links.periods
            halved = _HALVED[periods & 0xFFFF] | _HALVED[periods >> 16] << 8
            self.links, self.version = Links(self.links.ends, halved), self.version + 1
            self.starts, self._length = self.starts[::2], 2 * self._length
        self.starts, self._filled = [*self.starts, step], 0

    def keep_strongest(self, kept: int) -> None:
        """Drop all but so many links. Keys break ties, since no result may depend on slots."""
        worth = np.empty(len(self.links.ends), np.int64)
        _rate_links(*self.links, self._nodes.keys, worth)
        self.links = self.links.taken(worth >= np.partition(worth, -kept)[-kept])
        self.is_complete = False

    def saved(self) -> State:
        """Return the state, with the links and the rows that wait to be entered."""
        ends, periods = self.links
        arrays = {"ends": ends, "periods": periods, "pending": self._pending_links().ends}
        return super().saved() | arrays

    def restore(self, state: State) -> None:
        """Take over a saved state and its links."""
        super().restore(state)
        self.links = Links(state["ends"], state["periods"])
        self._pending, self._pending_rows = [state["pending"]], len(state["pending"])


def count_by_period(masks: Masks) -> Ints:
    """Return how many of the masks have each period."""
    return np.array([np.count_nonzero(masks & (1 << period)) for period in range(PERIODS)])


def _joined(one: Links, other: Links) -> Links:
    return Links(np.concatenate([one.ends, other.ends]), np.append(one.periods, other.periods))


def _codes(ends: Slots) -> Ints:
    """Return one integer for each pair, in the same memory."""
    return np.ascontiguousarray(ends).reshape(-1).view(np.int64)


def _ends(codes: Ints) -> Slots:
    return codes.view(np.int32).reshape(-1, 2)


@kernel_noalloc
def _merge(old: Ints, periods: Masks, new: Ints, bit: int, codes: Ints, merged: Masks) -> int:
    """Merge two sorted runs of pairs into `codes` and `merged`, and return how many there are."""
    i = j = count = 0
    while i < len(old) or j < len(new):
        if j == len(new) or (i < len(old) and old[i] <= new[j]):
            codes[count], merged[count] = old[i], periods[i]
            i, count = i + 1, count + 1
        elif count and codes[count - 1] == new[j]:
            merged[count - 1] |= bit
            j += 1
        else:
            codes[count], merged[count] = new[j], bit
            j, count = j + 1, count + 1
    return count


@kernel_noalloc
def _rate_links(ends: Slots, periods: Masks, keys: Ints, worth: Ints) -> None:
    """Fill `worth` so that it orders links by their number of periods, and then by the latest."""
    for i in range(len(ends)):
        draw = edge_hash(keys[ends[i, 0]], keys[ends[i, 1]]) & 0xFFFFFF
        worth[i] = (count_ones(u64(periods[i])) << 32 | int(periods[i])) << 24 | draw
