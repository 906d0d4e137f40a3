"""The newcomers and regulars that each target usually has."""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Slots, grown
from coterie.core.state import Stateful
from coterie.jit.decorators import kernel
from coterie.methods.swarm.score import DUE, NEW, REGULAR

HALF_LIFE = 128  # snapshots with edges


class Baseline(Stateful):
    """Decayed counts. Newer snapshots weigh more, so that older counts need no touching."""

    SAVED = {"counts": "_counts", "site": "_site", "weight": "_weight", "time": "_time"}

    def __init__(self) -> None:
        self._counts: Floats = np.zeros((0, 3))  # slot → NEW, REGULAR and DUE
        self._site: Floats = np.zeros(3)
        self._weight, self._time = 1.0, 0.0

    @property
    def time(self) -> float:
        """The snapshots that the counts cover."""
        return self._time / self._weight

    def make_room(self, slots: int) -> None:
        self._counts = grown(self._counts, slots)

    def usual(self, targets: Slots) -> Floats:
        """A row for each, and a last one for the site."""
        return np.concatenate([self._counts[targets], self._site[None]]) / self._weight

    def learn(self, edges: Slots, marks: NDArray[np.float32], held: Slots, rows: Slots) -> None:
        """The targets that are `held` keep their rates. `rows` is a -1 for each slot."""
        self._weight *= 2 ** (1 / HALF_LIFE)
        growth = self._weight / self._time if self._time else 0.0
        _learn(self._counts, self._site, edges, marks, self._weight, growth, held, rows)
        self._time += self._weight

    def drop(self, slots: Flags) -> None:
        dropped = np.flatnonzero(slots[: len(self._counts)])
        # Sorted, since the last bits of a sum depend on its order.
        self._site -= np.sort(self._counts[dropped], axis=0).cumsum(axis=0)[-1:].sum(axis=0)
        self._counts[dropped] = 0

    def rescale(self) -> None:
        self._counts /= self._weight
        self._site /= self._weight
        self._weight, self._time = 1.0, self.time


@kernel
def _learn(
    counts: Floats,
    site: Floats,
    edges: Slots,
    marks: NDArray[np.float32],
    weight: float,
    growth: float,
    held: Slots,
    rows: Slots,
) -> None:
    for target in held:
        rows[target] = 0
        site[NEW] += growth * counts[target, NEW]
        site[REGULAR] += growth * counts[target, REGULAR]
        for kind in range(3):
            counts[target, kind] *= 1 + growth
    new = regular = 0.0
    for i in range(len(edges)):
        if rows[edges[i, 1]] < 0:
            new, regular = new + marks[i, NEW], regular + marks[i, REGULAR]
    mix = new / max(1.0, new + regular)
    for i in range(len(edges)):
        target = edges[i, 1]
        if rows[target] < 0:
            counts[target, NEW] += weight * marks[i, NEW]
            counts[target, REGULAR] += weight * marks[i, REGULAR]
            counts[target, DUE] += weight * mix * (marks[i, NEW] + marks[i, REGULAR])
    site[NEW] += weight * new
    site[REGULAR] += weight * regular
    for target in held:
        rows[target] = -1
