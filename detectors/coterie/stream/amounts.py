"""The amounts that each node usually sends and receives in a snapshot."""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots, grown
from coterie.core.state import Stateful
from coterie.stream.nodes import Nodes
from coterie.stream.rows import Rows, first_of_row

DECAY = 0.5 ** (1 / 512)  # for each snapshot with edges


def sent_and_received(serials: Ints, amounts: Floats, ends: Ints | Slots, nodes: int) -> Floats:
    """Return the amount that each node sent and received, as an array of shape (`nodes`, 2).

    `ends` numbers the nodes of the rows' edges. A row to several recipients is sent once.
    """
    amounts = np.nan_to_num(amounts)
    sent = np.bincount(ends[:, 0], amounts * first_of_row(serials), nodes)
    return np.column_stack([sent, np.bincount(ends[:, 1], amounts, nodes)])


class UsualAmounts(Stateful):
    """Decayed sums of what each node sent and received. A sum decays only when it is read."""

    SAVED = {"sums": "_sums", "stamps": "_updated_at", "keys": "_keys", "clock": "_clock"}

    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes
        self._clock = 0  # snapshots learned
        self._sums: Floats = np.zeros((0, 2))  # by slot
        self._updated_at: Ints = np.zeros(0, np.int64)
        self._keys: Ints = np.zeros(0, np.int64)  # since a forgotten node's slot is used again

    def learn(self, rows: Rows) -> None:
        """Add one snapshot's rows to the sums."""
        self._clock += 1
        slots, ends = np.unique(rows.edges, return_inverse=True)
        new = sent_and_received(rows.serials, rows.amounts, ends.reshape(-1, 2), len(slots))
        sums = self._current_sums(slots) + new
        self._sums[slots], self._updated_at[slots] = sums, self._clock
        self._keys[slots] = self._nodes.keys[slots]

    def per_snapshot(self, slots: Slots, recent: Floats, snapshots: int) -> Floats | None:
        """Return what these nodes send and receive in an average snapshot, if any has been seen.

        `recent` is what they sent and received in `snapshots` that have not been learned yet.
        """
        weight = (1 - DECAY**self._clock) / (1 - DECAY) + snapshots
        return (self._current_sums(slots) + recent) / weight if weight else None

    def _current_sums(self, slots: Slots) -> Floats:
        size = len(self._nodes.keys)
        self._sums, self._updated_at = grown(self._sums, size), grown(self._updated_at, size)
        self._keys = grown(self._keys, size)
        kept = DECAY ** (self._clock - self._updated_at[slots])
        kept *= self._keys[slots] == self._nodes.keys[slots]
        return np.asarray(self._sums[slots] * kept[:, None])
