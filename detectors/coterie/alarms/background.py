"""The rows that a group's other columns are compared with, fetched only when they are needed."""

from functools import cached_property

import numpy as np

from coterie.core.arrays import Flags, Ints
from coterie.reading.originals.cells import RowCells
from coterie.stream.archive import RowArchive
from coterie.stream.history import KeySet, PastRows
from coterie.stream.recent import RecentRows
from coterie.stream.sample import RowSample

ROWS_SEARCHED, NEARBY_ROWS = 50_000, 128
REPEATED_ROWS, ROWS_OF_ONE_NODE = 600, 6
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Background:
    """Three kinds of rows from outside one group.

    Args:
        members: The group's members.
        serials: Those of the group's own rows, sorted.
        last_step: That of its last row.
        recent: The stream's rows.
        archive: Their original text.
        sample: A sample of all of them.
    """

    def __init__(
        self,
        members: KeySet,
        serials: Ints,
        last_step: int,
        recent: RecentRows,
        archive: RowArchive,
        sample: RowSample,
    ) -> None:
        self._members, self._serials, self._last_step = members, serials, last_step
        self._recent, self._archive, self._sample = recent, archive, sample

    @cached_property
    def usual(self) -> list[RowCells]:
        """A sample of the whole network's other rows, in order of time."""
        sample = self._sample.cells(self._archive)
        is_own = np.isin(list(sample), self._serials).tolist()
        return [row for row, own in zip(sample.values(), is_own, strict=True) if row and not own]

    @cached_property
    def nearby(self) -> list[RowCells]:
        """The rows of strangers that came closest to the group's own."""
        serials, own = self._strangers.serials, self._serials
        after = own.searchsorted(serials).clip(0, len(own) - 1)
        distances = np.minimum(abs(own[after] - serials), abs(own[after - 1] - serials))
        nearest = serials[distances.argsort(kind="stable")[:NEARBY_ROWS]]
        return list(filter(None, self._archive.cells(nearest)))

    @cached_property
    def repeated(self) -> list[tuple[Ints, list[RowCells]]]:
        """Several rows each of some sources, and then of some targets, with those nodes' keys."""
        rows = self._strangers
        chosen = [_of_repeated_nodes(rows.ends[:, end]) for end in (0, 1)]
        return [
            (rows.ends[own, end], self._archive.cells(rows.serials[own]))
            for end, own in enumerate(chosen)
        ]

    @cached_property
    def _strangers(self) -> PastRows:
        """The latest rows up to the group's last that have no member at either end."""
        parts, count = list[PastRows](), 0
        for part in self._recent.backwards(1, self._last_step):
            parts.append(part)
            if (count := count + len(part.steps)) >= ROWS_SEARCHED:
                break
        rows = PastRows.joined(parts[::-1]).taken(slice(-ROWS_SEARCHED, None))
        return rows.taken((self._members.places(rows.ends) < 0).all(axis=1))


def _of_repeated_nodes(keys: Ints) -> Ints:
    """Return the places of a few rows each of nodes that have several, chosen as if at random."""
    order = (keys.astype(np.uint64) * _SCRAMBLE).argsort(kind="stable")
    keys = keys[order]

    def same_as(back: int) -> Flags:
        same = np.zeros(len(keys), np.bool_)
        same[back:] = keys[back:] == keys[: max(0, len(keys) - back)]
        return same

    is_repeated = same_as(1) | np.roll(same_as(1), -1)
    return order[is_repeated & ~same_as(ROWS_OF_ONE_NODE)][:REPEATED_ROWS]
