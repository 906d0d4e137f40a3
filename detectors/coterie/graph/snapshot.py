"""One spelling for a snapshot, so that no result depends on the order of its edges."""

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.graph.table import AHEAD, EMPTY, locate, new_table, scramble
from coterie.jit.decorators import kernel, kernel_noalloc, kernel_part
from coterie.jit.intrinsics import prefetch


@kernel_noalloc
def edge_hash(low_key: int, high_key: int) -> int:
    return scramble(scramble(low_key + 1) + high_key)


def distinct_edges(edges: Slots, keys: Ints) -> Slots:
    """Each pair once, its lower key first, sorted by a hash of the keys."""
    return distinct_snapshots(edges, np.array([len(edges)]), keys)


@kernel
def distinct_snapshots(edges: Slots, sizes: Ints, keys: Ints) -> Slots:
    """`distinct_edges` of snapshots that hold `sizes` of the edges each. It corrects `sizes`."""
    most = taken = given = 0
    for size in sizes:
        most = max(most, size)
    hashes, dealt = np.empty(most, np.int64), np.empty(most, np.int32)
    bins, result = np.empty(4 * most + 3, np.int32), np.empty((len(edges), 2), np.int32)
    for t in range(len(sizes)):
        own = edges[taken : taken + sizes[t]]
        _deal(own, keys, hashes, bins, dealt)
        taken, sizes[t] = taken + len(own), _sort_without_repeats(dealt[: len(own)], hashes)
        _copy_ordered(own, dealt[: sizes[t]], keys, result[given:])
        given += sizes[t]
    return result[:given]


@kernel_part
def _deal(edges: Slots, keys: Ints, hashes: Ints, bins: Slots, dealt: Slots) -> None:
    """The hashes are uniform, so dealing them into twice as many bins all but sorts them."""
    shift = 62
    while 1 << (63 - shift) < 2 * len(edges):
        shift -= 1
    starts = bins[: (1 << (63 - shift)) + 1]
    for bin_ in range(len(starts)):
        starts[bin_] = 0
    for i in range(len(edges)):
        a, b = keys[np.uint32(edges[i, 0])], keys[np.uint32(edges[i, 1])]
        hashes[i] = edge_hash(min(a, b), max(a, b))
    for i in range(len(edges)):
        prefetch(starts, hashes[min(i + AHEAD, len(edges) - 1)] >> shift)
        starts[np.uint64((hashes[i] >> shift) + 1)] += 1
    total = 0
    for bin_ in range(len(starts)):
        total = starts[bin_] = total + starts[bin_]
    for i in range(len(edges)):
        prefetch(starts, hashes[min(i + AHEAD, len(edges) - 1)] >> shift)
        own = np.uint64(hashes[i] >> shift)
        dealt[np.uint32(starts[own])] = i
        starts[own] += 1


@kernel_part
def _copy_ordered(edges: Slots, order: Slots, keys: Ints, result: Slots) -> None:
    for i in range(len(order)):
        prefetch(edges, order[min(i + AHEAD, len(order) - 1)])
        a, b = edges[np.uint32(order[i]), 0], edges[np.uint32(order[i]), 1]
        swapped = int(keys[np.uint32(a)] >= keys[np.uint32(b)])
        result[i, swapped], result[i, 1 - swapped] = a, b


@kernel_part
def _sort_without_repeats(order: Slots, hashes: Ints) -> int:
    """Insertion sort of a nearly sorted `order`, in place. Returns how many remain."""
    count = 0
    for i in range(len(order)):
        prefetch(hashes, order[min(i + AHEAD, len(order) - 1)])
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


@kernel_noalloc
def _combine(edges: Ints, seen: Ints) -> int:
    combined = 0
    for i in range(len(edges)):
        value = edge_hash(min(edges[i, 0], edges[i, 1]), max(edges[i, 0], edges[i, 1]))
        row = locate(seen, value)
        if edges[i, 0] != edges[i, 1] and seen[row, 0] == EMPTY:
            seen[row, 0] = value
            combined ^= value
    return combined | 1
