"""The amounts that each node usually sends and receives in a snapshot."""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots, grown
from coterie.core.state import Stateful
from coterie.stream.nodes import Nodes
from coterie.stream.rows import Rows

FADING = 0.5 ** (1 / 512)  # for each snapshot with edges


def moved(rows: Rows, ends: Ints | Slots, nodes: int) -> Floats:
    """What each node sent, and received. A row to several recipients is sent once."""
    amounts = np.nan_to_num(rows.amounts)
    sent = np.bincount(ends[:, 0], amounts * rows.firsts(), nodes)
    return np.column_stack([sent, np.bincount(ends[:, 1], amounts, nodes)])


class Turnover(Stateful):
    SAVED = {"sums": "_sums", "stamps": "_stamps", "keys": "_keys", "clock": "_clock"}

    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self._clock = nodes, 0
        self._sums: Floats = np.zeros((0, 2))  # by slot, each as of its stamp
        self._stamps: Ints = np.zeros(0, np.int64)
        self._keys: Ints = np.zeros(0, np.int64)  # since a forgotten node's slot is used again

    def learn(self, rows: Rows) -> None:
        self._clock += 1
        slots, ends = np.unique(rows.edges, return_inverse=True)
        sums = self._sums_of(slots) + moved(rows, ends.reshape(-1, 2), len(slots))
        self._sums[slots], self._stamps[slots] = sums, self._clock
        self._keys[slots] = self._nodes.keys[slots]

    def usual(self, slots: Slots, recent: Floats, snapshots: int) -> Floats | None:
        """For one snapshot. `recent` is what they moved in some that it has not learned yet."""
        weight = (1 - FADING**self._clock) / (1 - FADING) + snapshots
        return (self._sums_of(slots) + recent) / weight if weight else None

    def _sums_of(self, slots: Slots) -> Floats:
        size = len(self._nodes.keys)
        self._sums, self._stamps = grown(self._sums, size), grown(self._stamps, size)
        self._keys = grown(self._keys, size)
        kept = FADING ** (self._clock - self._stamps[slots])
        kept *= self._keys[slots] == self._nodes.keys[slots]
        return np.asarray(self._sums[slots] * kept[:, None])
