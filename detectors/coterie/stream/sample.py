"""An even sample of all of a stream's rows, which shows what their other columns usually hold."""

import numpy as np

from coterie.core.arrays import Ints
from coterie.core.state import State, Stateful
from coterie.reading.originals.cells import RowCells
from coterie.stream.archive import RowArchive
from coterie.stream.rows import NO_SERIAL

MOST_SAMPLED = 4096


class RowSample(Stateful):
    """Takes one row from each run of `stride` rows. Whenever it is full, it drops every other one.

    The choice within a run is scrambled, so that no period in the stream can bias it.

    Attributes:
        serials: Those of the sampled rows, in order of step.
    """

    SAVED = {"seen": "_seen", "stride": "_stride"}

    def __init__(self) -> None:
        self.serials: list[int] = []
        self._seen, self._stride, self._next = 0, 1, 0
        self._cells: dict[int, RowCells] = {}  # of the rows that have been looked up

    def add(self, serials: Ints) -> None:
        """Take the serials of a snapshot's rows."""
        if not len(serials) or serials.item(0) == NO_SERIAL:
            return
        first, self._seen = self._seen, self._seen + len(serials)
        while self._next < self._seen:
            self.serials.append(serials.item(self._next - first))
            if len(self.serials) == MOST_SAMPLED:
                pairs = range(0, MOST_SAMPLED, 2)
                self.serials = [self.serials[pair + self._scrambled(pair) % 2] for pair in pairs]
                self._stride *= 2
            self._choose_next()

    def cells(self, archive: RowArchive) -> dict[int, RowCells]:
        """Return each sampled row's cells by its serial. They are empty if the row is not kept."""
        new = [serial for serial in self.serials if serial not in self._cells]
        self._cells |= zip(new, archive.cells(np.array(new, np.int64)), strict=True)
        self._cells = {serial: self._cells[serial] for serial in self.serials}
        return self._cells

    def _choose_next(self) -> None:
        run = len(self.serials)
        self._next = run * self._stride + self._scrambled(run) % self._stride

    def _scrambled(self, number: int) -> int:
        mixed = (number + self._stride * MOST_SAMPLED) * 0x9E3779B97F4A7C15 % 2**64
        return (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9 % 2**64 >> 32

    def saved(self) -> State:
        """Return the state, with the sampled serials."""
        return super().saved() | {"serials": np.array(self.serials, np.int64)}

    def restore(self, state: State) -> None:
        """Take over a saved state and its serials."""
        super().restore(state)
        self.serials = state["serials"].tolist()
        self._choose_next()
