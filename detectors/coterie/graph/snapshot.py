"""Puts a snapshot into one canonical form, so that no result depends on the order of its edges."""

import numpy as np

from coterie.core.arrays import Ints, Slots, u32, u64
from coterie.graph.table import AHEAD, EMPTY, locate, new_table, scramble
from coterie.jit.decorators import kernel, kernel_noalloc, kernel_part
from coterie.jit.intrinsics import prefetch


@kernel_part
def edge_hash(low_key: int, high_key: int) -> int:
    """Return a non-negative hash of a pair of node keys."""
    return scramble(scramble(low_key + 1) + high_key)


def distinct_edges(edges: Slots, keys: Ints) -> Slots:
    """Return each pair once, with its lower key first, sorted by a hash of the keys."""
    result = np.empty(edges.shape, np.int32)
    return result[: _fill_distinct(edges, keys, result)]


def distinct_directed_edges(edges: Slots, keys: Ints) -> Slots:
    """Return each ordered pair once, in an order that follows from the keys."""
    rises = keys.take(edges[:, 0]) < keys.take(edges[:, 1])
    rising, falling = (distinct_edges(edges.compress(own, 0), keys) for own in (rises, ~rises))
    return np.concatenate([rising, falling[:, ::-1]])


@kernel
def _fill_distinct(edges: Slots, keys: Ints, result: Slots) -> int:
    hashes, order = np.empty(len(edges), np.int64), np.empty(len(edges), np.int32)
    _bucket_sort(edges, keys, hashes, np.empty(4 * len(edges) + 3, np.int32), order)
    count = _sort_without_repeats(order, hashes)
    _copy_ordered(edges, order[:count], keys, result)
    return count


@kernel_part
def _bucket_sort(edges: Slots, keys: Ints, hashes: Ints, bins: Slots, order: Slots) -> None:
    """Fill `hashes`, and fill `order` with the edges nearly sorted by them.

    The hashes are uniform, so distributing them over twice as many bins all but sorts them.
    """
    shift = 62
    while 1 << (63 - shift) < 2 * len(edges):
        shift -= 1
    starts = bins[: (1 << (63 - shift)) + 1]
    for bin_ in range(len(starts)):
        starts[bin_] = 0
    for i in range(len(edges)):
        a, b = keys[u32(edges[i, 0])], keys[u32(edges[i, 1])]
        hashes[i] = edge_hash(min(a, b), max(a, b))
    for i in range(len(edges)):
        prefetch(starts, hashes[min(i + AHEAD, len(edges) - 1)] >> shift)
        starts[u64((hashes[i] >> shift) + 1)] += 1
    total = 0
    for bin_ in range(len(starts)):
        total = starts[bin_] = total + starts[bin_]
    for i in range(len(edges)):
        prefetch(starts, hashes[min(i + AHEAD, len(edges) - 1)] >> shift)
        own = u64(hashes[i] >> shift)
        order[u32(starts[own])] = i
        starts[own] += 1


@kernel_part
def _copy_ordered(edges: Slots, order: Slots, keys: Ints, result: Slots) -> None:
    """Copy the edges in `order` to `result`, each with its lower key first."""
    for i in range(len(order)):
        prefetch(edges, order[min(i + AHEAD, len(order) - 1)])
        a, b = edges[u32(order[i]), 0], edges[u32(order[i]), 1]
        swapped = int(keys[u32(a)] >= keys[u32(b)])
        result[i, swapped], result[i, 1 - swapped] = a, b


@kernel_part
def _sort_without_repeats(order: Slots, hashes: Ints) -> int:
    """Insertion-sort a nearly sorted `order` in place, dropping repeats. Return how many remain."""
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
    """Return a positive hash of the distinct edges in an (E, 2) array of keys."""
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
