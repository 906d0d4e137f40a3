"""An even sample of all of a stream's rows, which shows what their other columns usually hold."""

from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Ints
from coterie.core.state import State, Stateful
from coterie.stream.rows import NO_SERIAL

MOST_SAMPLED = 4096
LONGEST_EDITION = 131_072  # rows


class Edition(NamedTuple):
    """The sample as it was at a `step`, when it had so many rows."""

    step: int
    rows: int


class RowSample(Stateful):
    """Takes one row from each run of `stride` rows. Whenever it is full, it drops every other one.

    The choice within a run is scrambled, so that no period in the stream can bias it.

    Attributes:
        serials: Those of the sampled rows, in order of step.
        edition: Moves on each time that the stream has grown by an eighth, or by `LONGEST_EDITION`.
            What is slow to work out from the sample need only be worked out once for each.
    """

    SAVED = {"seen": "_seen", "stride": "_stride", "next_edition": "_next_edition"}

    def __init__(self) -> None:
        self.serials, self.edition = list[int](), Edition(0, 0)
        self._seen, self._stride, self._next, self._next_edition = 0, 1, 0, 0

    def add(self, step: int, serials: Ints) -> None:
        """Take the serials of a snapshot's edges. A row with several edges counts once."""
        if not len(serials) or serials.item(0) == NO_SERIAL:
            return
        if (repeats := serials[1:] == serials[:-1]).any():
            serials = serials[np.append(True, ~repeats)]
        first, self._seen = self._seen, self._seen + len(serials)
        while self._next < self._seen:
            self.serials.append(serials.item(self._next - first))
            if len(self.serials) == MOST_SAMPLED:
                pairs = range(0, MOST_SAMPLED, 2)
                self.serials = [self.serials[pair + self._scrambled(~pair) % 2] for pair in pairs]
                self._stride, self._next_edition = 2 * self._stride, 0
            self._choose_next()
        if self._seen >= self._next_edition:
            self.edition = Edition(step, len(self.serials))
            self._next_edition = self._seen + min(self._seen // 8, LONGEST_EDITION)

    def _choose_next(self) -> None:
        run = len(self.serials)
        self._next = run * self._stride + self._scrambled(run) % self._stride

    def _scrambled(self, number: int) -> int:
        mixed = (number + 2 * self._stride * MOST_SAMPLED) * 0x9E3779B97F4A7C15 % 2**64
        return (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9 % 2**64 >> 32

    def saved(self) -> State:
        """Return the state, with the sampled serials."""
        serials = np.array(self.serials, np.int64)
        return super().saved() | {"serials": serials, "edition": list(self.edition)}

    def restore(self, state: State) -> None:
        """Take over a saved state and its serials."""
        super().restore(state)
        self.serials, self.edition = state["serials"].tolist(), Edition(*state["edition"])
        self._choose_next()
