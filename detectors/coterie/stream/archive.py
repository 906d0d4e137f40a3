"""The original rows of the edges that a monitor still holds, found by their serial numbers."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Ints
from coterie.core.state import State, Stateful
from coterie.reading.edges import TimedEdges
from coterie.reading.originals import Block, Originals
from coterie.reading.originals.blocks import BLOCK_ROWS
from coterie.reading.originals.cells import RowCells, row_cells

MOST_BYTES = 64 * 2**20  # compressed. Past it the oldest rows keep only their two ends
LONGEST_SINGLE = 4096  # bytes of a row that outlasts its batch
SMALL_BATCH_BYTES, CELLS_CACHED = 2048, 2000


class ArchivedBatch(NamedTuple):
    """The original rows of one batch of edges.

    Attributes:
        first: The serial of its first row. The others follow without a gap.
        origins: The place of each row in `originals`.
        originals: The compressed rows, which all the batches of one file share.
    """

    first: int
    origins: NDArray[np.uint32]
    originals: Originals

    @classmethod
    def whole(cls, first: int, originals: Originals) -> "ArchivedBatch":
        """Return the batch that has all of these rows, in their order."""
        return cls(first, np.arange(len(originals), dtype=np.uint32), originals)

    def stop(self) -> int:
        """Return the serial that follows its last row."""
        return self.first + len(self.origins)

    def is_small(self) -> bool:
        """Return whether it has so few rows that it is worth joining with its neighbours."""
        return self.size() < SMALL_BATCH_BYTES and self.originals.blocks[0].size < 2**14

    def size(self) -> int:
        """Return about how many bytes it takes, counting only its share of the originals."""
        blocks = self.originals.blocks
        return 200 + len(self.origins) * (8 + len(blocks[0].data) // blocks[0].rows)

    def packed(self) -> "ArchivedBatch":
        """Return the batch with originals that hold its own rows and no others."""
        if np.array_equal(self.origins, np.arange(len(self.originals))):
            return self
        return self.whole(self.first, self.originals.taken(self.origins.tolist()))


class RowArchive(Stateful):
    """Numbers the input rows, and keeps their text for as long as a group may need it.

    Args:
        in_use: Returns the serials of the stream's latest rows, whose batches are kept whole.
        singled_out: Returns the serials of a few further rows, which outlast their batches.
    """

    SAVED = {"next": "_next_serial"}

    def __init__(self, in_use: Callable[[], Ints], singled_out: Callable[[], Ints]) -> None:
        self._in_use, self._singled_out = in_use, singled_out
        self._batches, self._singles = list[ArchivedBatch](), dict[int, bytes]()
        self._latest_cells: dict[int, RowCells] = {}
        self._next_serial = self._size = self._trimmed_size = 0

    def __bool__(self) -> bool:
        return bool(self._batches or self._singles)

    def add(self, edges: TimedEdges) -> Ints:
        """Keep the edges' rows, and return each edge's serial. The edges of one row share it."""
        # While a file is being read all its rows are in memory, so dropping some would free little.
        is_new_input = not self._batches or self._batches[-1].originals is not edges.originals
        if is_new_input and self._size > min(2 * self._trimmed_size + 2**14, MOST_BYTES * 9 // 8):
            self._trim()
        begins = edges.row_starts()
        first, origins = self._next_serial, edges.origins[begins]
        self._next_serial += len(origins)
        if edges.originals and len(origins):
            self._batches.append(ArchivedBatch(first, origins.astype(np.uint32), edges.originals))
            self._size += self._batches[-1].size()
        return np.asarray(begins.cumsum() + (first - 1))

    def finder(self, serials: Ints) -> Callable[[], list[bytes | None]]:
        """Return a function that gives these rows as JSON, with None for one that is not kept.

        It holds on to what it needs, so it may be called after the archive has dropped them.
        """
        singles, wanted = self._singles, dict[Originals, list[tuple[Ints, Any]]]()
        for place, rows in _places_by_value(self._batch_of_each(serials)):
            if place >= 0:
                first, origins, originals = self._batches[place]
                wanted.setdefault(originals, []).append((rows, origins[serials[rows] - first]))

        def find() -> list[bytes | None]:
            found = list(map(singles.get, serials.tolist()))
            for originals, parts in wanted.items():
                rows, origins = (np.concatenate(part).tolist() for part in zip(*parts, strict=True))
                for row, line in zip(rows, originals.lines(origins), strict=True):
                    found[row] = line
            return found

        return find

    def cells(self, serials: Ints) -> list[RowCells]:
        """Return the cells of these rows. One that is not kept has none."""
        # An alarm asks for the same rows at each event, and a shuffled file is slow to give them.
        known, wanted = self._latest_cells, serials.tolist()
        new = [serial for serial in wanted if serial not in known]
        lines = zip(new, self.finder(np.array(new, np.int64))(), strict=True)
        known |= {serial: row_cells(line) for serial, line in lines if line}
        cells = [known.get(serial, {}) for serial in wanted]
        self._latest_cells = dict(islice(known.items(), max(0, len(known) - CELLS_CACHED), None))
        return cells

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
        used = np.bincount(self._batch_of_each(self._in_use()) + 1, minlength=1)[1:]
        kept, size = list[int](), 0
        for place in np.flatnonzero(used)[::-1].tolist():
            if (size := size + self._batches[place].size()) > MOST_BYTES and kept:
                break
            kept.append(place)
        serials = np.unique(self._singled_out())
        serials = serials[~np.isin(self._batch_of_each(serials), kept)]
        lines = zip(serials.tolist(), self.finder(serials)(), strict=True)
        self._singles = {serial: _bounded(line) for serial, line in lines if line}
        self._batches = list(_with_small_ones_joined(self._batches[i] for i in reversed(kept)))
        self._size = self._trimmed_size = sum(batch.size() for batch in self._batches)

    def saved(self) -> State:
        """Return the state, with the compressed rows that are still in use."""
        self._trim()
        self._batches = [batch.packed() for batch in self._batches]
        blocks = [(b.first, block) for b in self._batches for block in b.originals.blocks]
        facts = [(first, block.rows, block.size, len(block.data)) for first, block in blocks]
        singles = Block.of(len(self._singles), b"\n".join(self._singles.values()))
        return super().saved() | {
            "blocks": np.array(facts, np.int64),
            "data": np.frombuffer(b"".join(block.data for _, block in blocks), np.uint8),
            "singles": {
                "serials": np.fromiter(self._singles, np.int64),
                "size": singles.size,
                "data": np.frombuffer(singles.data, np.uint8),
            },
        }

    def restore(self, state: State) -> None:
        """Take over a saved state and its rows."""
        super().restore(state)
        blocks, data = dict[int, list[Block]](), state["data"]
        for first, rows, size, length in state["blocks"].tolist():
            blocks.setdefault(first, []).append(Block(rows, size, data[:length].tobytes()))
            data = data[length:]
        for first, own in blocks.items():
            self._batches.append(ArchivedBatch.whole(first, Originals(own)))
        self._size = self._trimmed_size = sum(batch.size() for batch in self._batches)
        serials, size, data = (state["singles"][key] for key in ("serials", "size", "data"))
        if len(serials):
            lines = Block(len(serials), size, data.tobytes()).text().split(b"\n")
            self._singles = dict(zip(serials.tolist(), lines, strict=True))


def _bounded(line: bytes) -> bytes:
    """Return a row as it is or, if it is long, with its cells cut short."""
    return line if len(line) <= LONGEST_SINGLE else msgspec.json.encode(row_cells(line))


def _with_small_ones_joined(batches: Iterable[ArchivedBatch]) -> Iterator[ArchivedBatch]:
    """Yield the batches, with each run of small ones as one, since those compress badly."""
    run: list[ArchivedBatch] = []
    for batch in batches:
        follows = run and run[-1].is_small() and batch.first == run[-1].stop()
        if run and not (follows and batch.is_small() and batch.first - run[0].first < BLOCK_ROWS):
            yield _joined(run)
            run = []
        run.append(batch)
    if run:
        yield _joined(run)


def _joined(run: list[ArchivedBatch]) -> ArchivedBatch:
    if len(run) == 1:
        return run[0]
    lines = [line for batch in run for line in batch.originals.lines(batch.origins.tolist())]
    return ArchivedBatch.whole(run[0].first, Originals([Block.of(len(lines), b"\n".join(lines))]))


def _places_by_value(values: Ints) -> list[tuple[int, Ints]]:
    """Return each distinct value, with the places that hold it."""
    order = values.argsort(kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
