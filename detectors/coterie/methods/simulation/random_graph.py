"""Draws Erdős-Rényi snapshots, from a generator that gives the same stream on every machine.

Pairs are numbered in the order (0, 1), (0, 2), (1, 2), (0, 3) and so on.
"""

import math

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.graph.table import scramble
from coterie.jit.decorators import kernel, kernel_noalloc, kernel_part

_GOLDEN = -0x61C8864680B583EB  # SplitMix64's increment


@kernel_noalloc
def uniform(state: Ints) -> float:
    """Return a random number between 0 and 1, and advance the one-element `state`."""
    state[0] += _GOLDEN
    return ((scramble(state[0]) >> 11) + 0.5) / 2.0**52


@kernel
def random_snapshots(
    state: Ints, nodes: int, p0: float, group: Slots, q: float, sizes: Ints
) -> Slots:
    """Return the edges of `len(sizes)` snapshots, and fill in their sizes.

    Every pair has the chance `p0`. The sorted `group` adds each of its pairs with the chance `q`.
    """
    pairs, inside = nodes * (nodes - 1) // 2, len(group) * (len(group) - 1) // 2
    mean = len(sizes) * (pairs * p0 + inside * q)
    edges = np.empty((int(mean + 10 * math.sqrt(mean) + 50), 2), np.int32)
    added = np.empty(inside + 1, np.int64)
    count, per_miss = 0, 1 / math.log1p(-p0)
    for t in range(len(sizes)):
        added[_draw_inside(state, group, q, added)] = pairs  # which ends the list
        before, extra, pair, drawn = count, 0, -1, -1
        # Skip a geometric number of pairs from edge to edge, and merge in the group's.
        while count < len(edges):
            if drawn == pair:
                drawn += 1 + int(min(math.log(uniform(state)) * per_miss, pairs))
            pair = min(drawn, added[extra])
            if pair >= pairs:
                break
            extra += pair == added[extra]
            edges[count, 0], edges[count, 1] = _ends_of(pair)
            count += 1
        sizes[t] = count - before
    return edges[:count]


@kernel_part
def _draw_inside(state: Ints, group: Slots, q: float, drawn: Ints) -> int:
    """Write the numbers of the group's pairs that get an edge, rising. Return how many they are."""
    count = 0
    for j in range(len(group)):
        for i in range(j):
            if uniform(state) < q:
                drawn[count] = np.int64(group[j]) * (group[j] - 1) // 2 + group[i]
                count += 1
    return count


@kernel_part
def _ends_of(pair: int) -> tuple[int, int]:
    high = int((1 + math.sqrt(1 + 8 * pair)) / 2)
    return pair - high * (high - 1) // 2, high
