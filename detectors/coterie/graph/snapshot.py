"""One spelling for a snapshot, so that no result depends on the order of its edges."""

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.core.jit import kernel
from coterie.graph.table import EMPTY, locate, new_table, scramble


@kernel
def edge_hash(low_key: int, high_key: int) -> int:
    return scramble(scramble(low_key + 1) + high_key)


@kernel
def distinct_edges(edges: Slots, keys: Ints) -> Slots:
    """Each pair once, its lower key first, sorted by a hash of the keys.

    The hashes are uniform, so dealing them into as many bins sorts in linear time.
    """
    shift = 62
    while 1 << (63 - shift) < len(edges):
        shift -= 1
    hashes = np.empty(len(edges), np.int64)
    starts = np.zeros((1 << (63 - shift)) + 1, np.int64)
    for i in range(len(edges)):
        a, b = keys[edges[i, 0]], keys[edges[i, 1]]
        hashes[i] = edge_hash(min(a, b), max(a, b))
        starts[(hashes[i] >> shift) + 1] += 1
    for bin_ in range(1, len(starts)):
        starts[bin_] += starts[bin_ - 1]
    dealt = np.empty(len(edges), np.int64)
    for i in range(len(edges)):
        dealt[starts[hashes[i] >> shift]] = i
        starts[hashes[i] >> shift] += 1
    count = _sort_without_repeats(dealt, hashes)
    result = np.empty((count, 2), np.int32)
    for i in range(count):
        a, b = edges[dealt[i], 0], edges[dealt[i], 1]
        result[i, 0], result[i, 1] = (a, b) if keys[a] < keys[b] else (b, a)
    return result


@kernel
def _sort_without_repeats(order: Ints, hashes: Ints) -> int:
    """Insertion sort of a nearly sorted `order`, in place. Returns how many remain."""
    count = 0
    for i in range(len(order)):
        item, place = order[i], count
        while place > 0 and hashes[order[place - 1]] > hashes[item]:
            place -= 1
        if place == 0 or hashes[order[place - 1]] != hashes[item]:
            for later in range(count, place, -1):
                order[later] = order[later - 1]
            order[place] = item
            count += 1
    return count


def fingerprint(edges: Ints) -> int:
    """A positive hash of the distinct edges in an (E, 2) array of keys."""
    return _combine(edges, new_table(len(edges)))


@kernel
def _combine(edges: Ints, seen: Ints) -> int:
    combined = 0
    for i in range(len(edges)):
        value = edge_hash(min(edges[i, 0], edges[i, 1]), max(edges[i, 0], edges[i, 1]))
        row = locate(seen, value)
        if edges[i, 0] != edges[i, 1] and seen[row, 0] == EMPTY:
            seen[row, 0] = value
            combined ^= value
    return combined | 1
