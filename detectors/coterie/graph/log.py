"""The edges of recent snapshots, oldest first, each linked to its pair's previous edge."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Ints, Slots
from coterie.core.jit import kernel
from coterie.graph.table import EMPTY, locate, pair_key


class Log(NamedTuple):
    edges: Slots  # (capacity, 2)
    snapshot: Slots  # the snapshot that each edge is in
    previous: Slots  # the position of the same pair's edge before, or -1
    marks: NDArray[np.float32]  # a row for each edge, which a method may fill in
    starts: Ints  # snapshot t holds positions starts[t] to starts[t + 1]
    latest: Ints  # hash table: pair → position of its newest edge


@kernel
def append(log: Log, first: int, edges: Slots, sizes: Ints) -> None:
    """Write snapshots `first` and on, which hold `sizes` of the `edges` each."""
    latest, offset = log.latest, log.starts[first]
    for t in range(first, first + len(sizes)):
        log.starts[t + 1] = log.starts[t] + sizes[t - first]
        for position in range(log.starts[t], log.starts[t + 1]):
            a, b = edges[position - offset, 0], edges[position - offset, 1]
            key = pair_key(a, b)
            row = locate(latest, key)
            log.edges[position, 0], log.edges[position, 1] = a, b
            log.snapshot[position] = t
            log.previous[position] = -1 if latest[row, 0] == EMPTY else latest[row, 1]
            latest[row, 0], latest[row, 1] = key, position
