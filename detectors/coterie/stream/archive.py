"""The original rows of the edges that a monitor still holds, found by their serial numbers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Ints
from coterie.core.state import State, Stateful
from coterie.reading.edges import TimedEdges
from coterie.reading.originals import Block, Originals

MOST_BYTES = 64 * 2**20  # compressed. Past it the oldest rows keep only their two ends


class Input(NamedTuple):
    first: int  # the serial of its first row
    origins: Ints  # of that row and the next ones
    originals: Originals

    def size(self) -> int:
        """Its share of the originals, which all the batches of one file have in common."""
        blocks = self.originals.blocks
        return 200 + len(self.origins) * (8 + len(blocks[0].data) // blocks[0].rows)

    def packed(self) -> "Input":
        if np.array_equal(self.origins, np.arange(len(self.originals))):
            return self
        originals = self.originals.taken(self.origins.tolist())
        return Input(self.first, np.arange(len(originals)), originals)


class Archive(Stateful):
    SAVED = {"next": "_next"}

    def __init__(self, in_use: Callable[[], Ints]) -> None:
        self._in_use, self._inputs, self._next = in_use, list[Input](), 0
        self._size = self._trimmed_size = 0

    def add(self, edges: TimedEdges) -> Ints:
        """A serial for each edge. The edges of one row share theirs."""
        if self._size > min(2 * self._trimmed_size + 2**14, MOST_BYTES * 9 // 8):
            self._trim()
        begins = np.ones(len(edges), np.bool_)
        begins[1:] = edges.origins[1:] != edges.origins[:-1]
        first, origins = self._next, edges.origins[begins]
        self._next += len(origins)
        if edges.originals and len(origins):
            self._inputs.append(Input(first, origins, edges.originals))
            self._size += self._inputs[-1].size()
        return np.asarray(begins.cumsum() + (first - 1))

    def finder(self, serials: Ints) -> Callable[[], list[bytes | None]]:
        """Gives those rows as JSON, or None for one that is not kept, however late it is called."""
        places = self._places(serials)
        sources = [(self._inputs[place], rows) for place, rows in _grouped(places) if place >= 0]

        def find() -> list[bytes | None]:
            found: list[bytes | None] = [None] * len(serials)
            for source, rows in sources:
                origins = source.origins[serials[rows] - source.first].tolist()
                for row, line in zip(rows.tolist(), source.originals.lines(origins), strict=True):
                    found[row] = line
            return found

        return find

    def _places(self, serials: Ints) -> Ints:
        """The input that holds each, or -1."""
        firsts = np.array([source.first for source in self._inputs], np.int64)
        counts = np.array([len(source.origins) for source in self._inputs], np.int64)
        places = firsts.searchsorted(serials, "right") - 1
        return np.where(serials < np.append(firsts + counts, -1)[places], places, -1)

    def _trim(self) -> None:
        if not self._inputs:
            return
        used = np.bincount(self._places(self._in_use()) + 1, minlength=len(self._inputs) + 1)[1:]
        kept, self._size = list[Input](), 0
        for place in np.flatnonzero(used)[::-1].tolist():
            if kept and self._size + self._inputs[place].size() > MOST_BYTES:
                break
            kept.append(self._inputs[place])
            self._size += kept[-1].size()
        self._inputs, self._trimmed_size = kept[::-1], self._size

    def saved(self) -> State:
        self._trim()
        self._inputs = [source.packed() for source in self._inputs]
        blocks = [(s.first, block) for s in self._inputs for block in s.originals.blocks]
        facts = [(first, block.rows, block.size, len(block.data)) for first, block in blocks]
        data = np.frombuffer(b"".join(block.data for _, block in blocks), np.uint8)
        return super().saved() | {"blocks": np.array(facts, np.int64), "data": data}

    def restore(self, state: State) -> None:
        super().restore(state)
        blocks, data = dict[int, list[Block]](), state["data"]
        for first, rows, size, length in state["blocks"].tolist():
            blocks.setdefault(first, []).append(Block(rows, size, data[:length].tobytes()))
            data = data[length:]
        for first, own in blocks.items():
            originals = Originals(own)
            self._inputs.append(Input(first, np.arange(len(originals)), originals))
        self._size = self._trimmed_size = sum(source.size() for source in self._inputs)


def _grouped(values: Ints) -> list[tuple[int, Ints]]:
    """Each value, with the places that hold it."""
    order = values.argsort(kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
