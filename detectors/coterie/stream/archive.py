"""The original rows of the edges that a monitor still holds, found by their serial numbers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Ints
from coterie.core.state import State, Stateful
from coterie.reading.edges import TimedEdges
from coterie.reading.originals import Block, Originals

MOST_BYTES = 64 * 2**20  # compressed. Past it the oldest rows keep only their two ends


class ArchivedBatch(NamedTuple):
    """The original rows of one batch of edges.

    Attributes:
        first: The serial of its first row. The others follow without a gap.
        origins: The place of each row in `originals`.
        originals: The compressed rows, which all the batches of one file share.
    """

    first: int
    origins: Ints
    originals: Originals

    def size(self) -> int:
        """Return about how many bytes it takes, counting only its share of the originals."""
        blocks = self.originals.blocks
        return 200 + len(self.origins) * (8 + len(blocks[0].data) // blocks[0].rows)

    def packed(self) -> "ArchivedBatch":
        """Return the batch with originals that hold its own rows and no others."""
        if np.array_equal(self.origins, np.arange(len(self.originals))):
            return self
        originals = self.originals.taken(self.origins.tolist())
        return ArchivedBatch(self.first, np.arange(len(originals)), originals)


class RowArchive(Stateful):
    """Numbers the input rows, and keeps their text for as long as an alarm may need it.

    Args:
        in_use: Returns the serials of all rows that the stream still holds.
    """

    SAVED = {"next": "_next_serial"}

    def __init__(self, in_use: Callable[[], Ints]) -> None:
        self._in_use, self._batches, self._next_serial = in_use, list[ArchivedBatch](), 0
        self._size = self._trimmed_size = 0

    def add(self, edges: TimedEdges) -> Ints:
        """Keep the edges' rows, and return each edge's serial. The edges of one row share it."""
        if self._size > min(2 * self._trimmed_size + 2**14, MOST_BYTES * 9 // 8):
            self._trim()
        begins = np.ones(len(edges), np.bool_)
        begins[1:] = edges.origins[1:] != edges.origins[:-1]
        first, origins = self._next_serial, edges.origins[begins]
        self._next_serial += len(origins)
        if edges.originals and len(origins):
            self._batches.append(ArchivedBatch(first, origins, edges.originals))
            self._size += self._batches[-1].size()
        return np.asarray(begins.cumsum() + (first - 1))

    def finder(self, serials: Ints) -> Callable[[], list[bytes | None]]:
        """Return a function that gives these rows as JSON, with None for one that is not kept.

        It holds on to what it needs, so it may be called after the archive has dropped them.
        """
        places = self._batch_of_each(serials)
        batches = [
            (self._batches[place], rows) for place, rows in _places_by_value(places) if place >= 0
        ]

        def find() -> list[bytes | None]:
            found: list[bytes | None] = [None] * len(serials)
            for batch, rows in batches:
                origins = batch.origins[serials[rows] - batch.first].tolist()
                for row, line in zip(rows.tolist(), batch.originals.lines(origins), strict=True):
                    found[row] = line
            return found

        return find

    def _batch_of_each(self, serials: Ints) -> Ints:
        """Return the place of the batch that holds each serial, or -1."""
        firsts = np.array([batch.first for batch in self._batches], np.int64)
        counts = np.array([len(batch.origins) for batch in self._batches], np.int64)
        places = firsts.searchsorted(serials, "right") - 1
        return np.where(serials < np.append(firsts + counts, -1)[places], places, -1)

    def _trim(self) -> None:
        """Drop the batches that are no longer in use, and the oldest beyond `MOST_BYTES`."""
        if not self._batches:
            return
        used = np.bincount(
            self._batch_of_each(self._in_use()) + 1, minlength=len(self._batches) + 1
        )[1:]
        kept, self._size = list[ArchivedBatch](), 0
        for place in np.flatnonzero(used)[::-1].tolist():
            if kept and self._size + self._batches[place].size() > MOST_BYTES:
                break
            kept.append(self._batches[place])
            self._size += kept[-1].size()
        self._batches, self._trimmed_size = kept[::-1], self._size

    def saved(self) -> State:
        """Return the state, with the compressed rows that are still in use."""
        self._trim()
        self._batches = [batch.packed() for batch in self._batches]
        blocks = [(b.first, block) for b in self._batches for block in b.originals.blocks]
        facts = [(first, block.rows, block.size, len(block.data)) for first, block in blocks]
        data = np.frombuffer(b"".join(block.data for _, block in blocks), np.uint8)
        return super().saved() | {"blocks": np.array(facts, np.int64), "data": data}

    def restore(self, state: State) -> None:
        """Take over a saved state and its rows."""
        super().restore(state)
        blocks, data = dict[int, list[Block]](), state["data"]
        for first, rows, size, length in state["blocks"].tolist():
            blocks.setdefault(first, []).append(Block(rows, size, data[:length].tobytes()))
            data = data[length:]
        for first, own in blocks.items():
            originals = Originals(own)
            self._batches.append(ArchivedBatch(first, np.arange(len(originals)), originals))
        self._size = self._trimmed_size = sum(batch.size() for batch in self._batches)


def _places_by_value(values: Ints) -> list[tuple[int, Ints]]:
    """Return each distinct value, with the places that hold it."""
    order = values.argsort(kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
