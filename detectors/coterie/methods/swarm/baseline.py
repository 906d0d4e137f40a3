"""The newcomers and regulars that each target usually has."""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Slots, grown
from coterie.core.state import Stateful
from coterie.jit.decorators import kernel_noalloc, kernel_part
from coterie.methods.swarm.score import NEW, NEW_AT_SITE_MIX, REGULAR

HALF_LIFE = 128  # snapshots with edges
Marks = NDArray[np.float32]


class TargetBaseline(Stateful):
    """Decayed counts of accounts, for each target and for the whole site.

    Each snapshot is added with a higher weight than the last, so older counts need no touching.
    """

    SAVED = {"counts": "_counts", "site": "_site", "weight": "_weight", "time": "_time"}

    def __init__(self) -> None:
        self._counts: Floats = np.zeros((0, 3))  # by slot and kind of count
        self._site: Floats = np.zeros(3)
        self._weight, self._time = 1.0, 0.0  # of the newest snapshot, and the sum over all

    @property
    def time(self) -> float:
        """The snapshots that the counts cover, decayed as they are."""
        return self._time / self._weight

    def reserve(self, slots: int) -> None:
        """Make sure that there are counts for so many slots."""
        self._counts = grown(self._counts, slots)

    def usual(self, targets: Slots) -> Floats:
        """Return a row of counts for each target, and a last one for the site."""
        return np.concatenate([self._counts[targets], self._site[None]]) / self._weight

    def learn(self, edges: Slots, marks: Marks, frozen: Slots, scratch: Slots) -> None:
        """Add a snapshot to the counts. The `frozen` targets keep their rates instead.

        `scratch` has a -1 for each slot, and is left so.
        """
        self._weight *= 2 ** (1 / HALF_LIFE)
        growth = self._weight / self._time if self._time else 0.0
        _learn(self._counts, self._site, edges, marks, self._weight, growth, frozen, scratch)
        self._time += self._weight

    def drop(self, slots: Flags) -> None:
        """Clear the counts of these slots, and take them out of the site's."""
        dropped = np.flatnonzero(slots[: len(self._counts)])
        # Sorted, since the last bits of a sum depend on its order.
        self._site -= np.sort(self._counts[dropped], axis=0).cumsum(axis=0)[-1:].sum(axis=0)
        self._counts[dropped] = 0

    def rescale(self) -> None:
        """Bring the weight back to 1, so that it cannot overflow. No rate changes."""
        self._counts /= self._weight
        self._site /= self._weight
        self._weight, self._time = 1.0, self.time


@kernel_noalloc
def _learn(
    counts: Floats,
    site: Floats,
    edges: Slots,
    marks: Marks,
    weight: float,
    growth: float,
    frozen: Slots,
    scratch: Slots,
) -> None:
    for target in frozen:
        scratch[target] = 0
        _keep_rate(counts, site, target, growth)
    new = regular = 0.0
    for i in range(len(edges)):
        if scratch[edges[i, 1]] < 0:
            new, regular = new + float(marks[i, NEW]), regular + float(marks[i, REGULAR])
    site_mix = new / max(1.0, new + regular)
    for i in range(len(edges)):
        target, is_new, is_regular = edges[i, 1], float(marks[i, NEW]), float(marks[i, REGULAR])
        if scratch[target] < 0:
            counts[target, NEW] += weight * is_new
            counts[target, REGULAR] += weight * is_regular
            counts[target, NEW_AT_SITE_MIX] += weight * site_mix * (is_new + is_regular)
    site[NEW] += weight * new
    site[REGULAR] += weight * regular
    for target in frozen:
        scratch[target] = -1


@kernel_part
def _keep_rate(counts: Floats, site: Floats, target: int, growth: float) -> None:
    """Let a target's counts grow by the same share as the time that they cover."""
    site[NEW] += growth * counts[target, NEW]
    site[REGULAR] += growth * counts[target, REGULAR]
    for kind in range(3):
        counts[target, kind] *= 1 + growth
