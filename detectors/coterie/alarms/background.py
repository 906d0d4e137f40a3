"""The rows that a group's other columns are compared with, fetched only when they are needed."""

from functools import cached_property

import numpy as np

from coterie.alarms.column_values import Values, likeness, tells_time
from coterie.core.arrays import Flags, Ints
from coterie.reading.originals.cells import RowCells
from coterie.stream.archive import RowArchive
from coterie.stream.history import KeySet, PastRows
from coterie.stream.recent import RecentRows
from coterie.stream.rows import first_of_row
from coterie.stream.sample import RowSample

NEARBY_ROWS, SEARCHED_FOR_NEARBY = 128, 5000
REPEATED_ROWS, ROWS_OF_ONE_NODE, SEARCHED_FOR_REPEATED = 600, 6, 50_000
MOST_CACHED_COLUMNS = 256
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class NetworkProfile:
    """What the whole network's other columns hold, as of one edition of its sample.

    Args:
        recent: The stream's rows.
        archive: Their original text.
        sample: A sample of all of them.
        earlier: The profile of an earlier edition, whose rows need not be fetched again.

    Attributes:
        edition: That of the sample.
        serials: Those of the sampled rows that are kept, in order of time.
    """

    def __init__(
        self,
        recent: RecentRows,
        archive: RowArchive,
        sample: RowSample,
        earlier: "NetworkProfile | None",
    ) -> None:
        self._recent, self._archive, self.edition = recent, archive, sample.edition
        sampled, known = sample.serials[: sample.edition.rows], earlier._cells if earlier else {}
        new = [serial for serial in sampled if serial not in known]
        known = known | dict(zip(new, archive.cells(np.array(new, np.int64)), strict=True))
        self._cells: dict[int, RowCells] = {serial: known[serial] for serial in sampled}
        self.serials = np.array([serial for serial, own in self._cells.items() if own], np.int64)
        self._columns: dict[str, Values | None] = {}
        self._likenesses: dict[str, tuple[float | None, float | None]] = {}

    def column(self, name: str) -> Values | None:
        """Return a column of the sampled rows, or None if it only tells the time."""
        if len(self._columns) > MOST_CACHED_COLUMNS:  # each row of JSON may name others
            self._columns, self._likenesses = {}, {}
        if name not in self._columns:
            values = Values.of(name, list(filter(None, self._cells.values())))
            self._columns[name] = None if tells_time(values) else values
        return self._columns[name]

    def likenesses(self, name: str) -> tuple[float | None, float | None]:
        """Return the `likeness` of one source's rows in a column, and that of one target's."""
        if name not in self._likenesses:
            by_source, by_target = (likeness(n, Values.of(name, own)) for n, own in self._repeated)
            self._likenesses[name] = by_source, by_target
        return self._likenesses[name]

    def nearby(self, members: KeySet, serials: Ints, last_step: int) -> list[RowCells]:
        """Return the rows of strangers that came closest to a group's, whose serials are sorted."""
        rows = self._latest(last_step, SEARCHED_FOR_NEARBY)
        is_other = (members.places(rows.ends) < 0).all(axis=1) & first_of_row(rows.serials)
        others = rows.serials[is_other]
        after = serials.searchsorted(others).clip(0, len(serials) - 1)
        distances = np.minimum(abs(serials[after] - others), abs(serials[after - 1] - others))
        nearest = others[distances.argsort(kind="stable")[:NEARBY_ROWS]]
        return list(filter(None, self._archive.cells(nearest)))

    @cached_property
    def _repeated(self) -> list[tuple[Ints, list[RowCells]]]:
        """Several rows each of some sources, and then of some targets, with those nodes' keys."""
        rows = self._latest(self.edition.step, SEARCHED_FOR_REPEATED)
        firsts = np.flatnonzero(first_of_row(rows.serials))
        sent = firsts[_of_repeated_nodes(rows.ends[firsts, 0])]
        received = _of_repeated_nodes(rows.ends[:, 1])
        cells = self._archive.cells(rows.serials[np.append(sent, received)])
        return [
            (rows.ends[sent, 0], cells[: len(sent)]),
            (rows.ends[received, 1], cells[len(sent) :]),
        ]

    def _latest(self, last_step: int, count: int) -> PastRows:
        parts, found = list[PastRows](), 0
        for part in self._recent.backwards(1, last_step):
            parts.append(part)
            if (found := found + len(part.steps)) >= count:
                break
        return PastRows.joined(parts[::-1]).taken(slice(-count, None))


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
