"""Finds the rows that are in more than one file of an input, as in exports that overlap."""

from collections.abc import Collection

import numpy as np

from coterie.core.arrays import Ints
from coterie.core.plural import count
from coterie.reading.edges import Records
from coterie.reading.guessing.profiles import plain_name
from coterie.reading.originals.cells import RowCells, row_cells
from coterie.reading.rows_read import RowsRead

PAIRS_COMPARED = 2000
_ROW_NUMBERS = {"", "column1", "unnamed0", "index", "row", "rownumber", "line", "no"}
_MIXERS = (0x2545F4914F6CDD1D, 0x369DEA0F31A53F85)  # odd, so that no bits are lost


class RepeatedRows:
    """Remembers a hash of each row's time and ends, and where each file begins."""

    def __init__(self) -> None:
        self._hashes, self._rows = list[Ints](), 0
        self._starts: list[int] = []  # the origin of each file's first row
        self._ignored = set(_ROW_NUMBERS)

    def begin_file(self, partition_keys: Collection[str]) -> None:
        """Start the next file. A row may be repeated although its partition is another."""
        self._starts.append(self._rows)
        self._ignored.update(map(plain_name, partition_keys))

    def add(self, records: Records) -> None:
        """Take the next rows, in the order of their origins."""
        ends = records["ends"].astype(np.int64)
        self._hashes.append(records["time"] + ends[:, 0] * _MIXERS[0] + ends[:, 1] * _MIXERS[1])
        self._rows += len(records)

    def warning(self, rows: RowsRead) -> str | None:
        """Return a warning if rows of one file are in an earlier file too."""
        pairs = self._same_edges()
        compared = pairs[:: 1 + len(pairs) // PAIRS_COMPARED]
        same = compared[self._agree(compared, rows)] if len(pairs) else pairs
        if not len(same):
            return None
        about = "about " * (len(compared) < len(pairs))
        first, again = map(rows.places.place, same[0].tolist())
        return (
            f"warning: found {about}{count(len(pairs) * len(same) // len(compared), 'row')} "
            f"repeated from another file; for example, {again} repeats {first}. Each copy counts, "
            "also in amounts, so remove any overlap between the exports"
        )

    def _same_edges(self) -> Ints:
        """Return the pairs of origins that have the same time and ends, in different files."""
        hashes = np.concatenate([np.empty(0, np.int64), *self._hashes])
        ordered = np.sort(hashes)  # which is far quicker than to find the order of all rows
        origins = np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]]))
        origins = origins[np.argsort(hashes[origins], kind="stable")]
        own, files = hashes[origins], np.searchsorted(self._starts, origins, "right")
        index = np.arange(len(origins))
        is_new_edge = np.diff(own, prepend=own[:1] - 1) != 0
        starts = np.flatnonzero(is_new_edge | (np.diff(files, prepend=0) != 0))
        # Of several rows with one edge, each file's first goes with the first of the file before.
        run = np.searchsorted(starts, index, "right") - 1
        earlier = starts[run - 1] + index - starts[run]
        is_pair = ~is_new_edge[starts[run]] & (earlier < starts[run])
        pairs = np.column_stack([origins[earlier[is_pair]], origins[is_pair]])
        return pairs[np.argsort(pairs[:, 1])]

    def _agree(self, pairs: Ints, rows: RowsRead) -> list[bool]:
        """Return whether the rows of each pair also have the same cells in their other columns."""
        if rows.originals is None:
            return [True] * len(pairs)
        cells = list(map(row_cells, rows.originals.lines(pairs.ravel().tolist())))
        return list(map(self._are_same, cells[::2], cells[1::2]))

    def _are_same(self, one: RowCells, other: RowCells) -> bool:
        shared = (name for name in one.keys() & other if plain_name(name) not in self._ignored)
        return all(one[name] == other[name] for name in shared)
