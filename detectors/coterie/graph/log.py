"""The edges of recent snapshots, oldest first, each linked to its pair's previous edge."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Ints, Slots, u64
from coterie.graph.table import EMPTY, locate, pair_key, prefetch_key, prefetch_pairs
from coterie.jit.decorators import kernel_noalloc, kernel_part


class EdgeLog(NamedTuple):
    """The edges of recent snapshots, as arrays that kernels can read."""

    edges: Slots  # (capacity, 2)
    snapshot: Slots  # the snapshot that each edge is in
    previous: Slots  # the position of the same pair's edge before, or -1
    marks: NDArray[np.float32]  # a row for each edge, which a method may fill in
    starts: Ints  # snapshot t holds positions starts[t] to starts[t + 1]
    latest: Ints  # hash table: pair → position of its newest edge


@kernel_noalloc
def append(log: EdgeLog, first: int, edges: Slots, sizes: Ints) -> None:
    """Write consecutive snapshots from number `first` on. Each holds `sizes[i]` of the `edges`."""
    done = 0
    for i in range(len(sizes)):
        append_one(log, first + i, edges[done : done + sizes[i]])
        done += sizes[i]


@kernel_part
def append_one(log: EdgeLog, t: int, edges: Slots) -> None:
    """Write snapshot `t`, and link each of its edges to the same pair's previous edge."""
    latest, first = log.latest, log.starts[t]
    log.starts[t + 1] = first + len(edges)
    for i in range(len(edges)):
        prefetch_pairs(latest, edges, i)
        a, b, position = edges[i, 0], edges[i, 1], u64(first + i)
        key = pair_key(a, b)
        row = u64(locate(latest, key))
        log.edges[position, 0], log.edges[position, 1] = a, b
        log.snapshot[position] = t
        log.previous[position] = -1 if latest[row, 0] == EMPTY else latest[row, 1]
        latest[row, 0], latest[row, 1] = key, position


@kernel_part
def latest_edge(log: EdgeLog, keys: Ints, a: int, b: int) -> int:
    """Return the position of the newest edge between two slots, or -1."""
    row = u64(locate(log.latest, _key_of(keys, a, b)))
    return -1 if log.latest[row, 0] == EMPTY else int(log.latest[row, 1])


@kernel_part
def prefetch_edge(log: EdgeLog, keys: Ints, a: int, b: int) -> None:
    """Start loading what `latest_edge` will need for two slots."""
    prefetch_key(log.latest, _key_of(keys, a, b))


@kernel_part
def _key_of(keys: Ints, a: int, b: int) -> int:
    return pair_key(a, b) if keys[u64(a)] < keys[u64(b)] else pair_key(b, a)
