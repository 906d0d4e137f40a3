"""Erdős-Rényi snapshots, from a generator that gives the same stream on every machine."""

import math

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.graph.table import scramble
from coterie.jit.decorators import kernel

_GOLDEN = -0x61C8864680B583EB  # SplitMix64's increment


@kernel
def uniform(state: Ints) -> float:
    state[0] += _GOLDEN
    return ((scramble(state[0]) >> 11) + 0.5) / 2.0**52


@kernel
def random_snapshots(
    state: Ints, nodes: int, p0: float, group: Slots, q: float, sizes: Ints
) -> Slots:
    """The edges of `len(sizes)` snapshots, whose sizes it fills in.

    Every pair has chance `p0`. The sorted `group` adds each of its pairs with chance `q`.
    """
    pairs, inside = nodes * (nodes - 1) // 2, len(group) * (len(group) - 1) // 2
    mean = len(sizes) * (pairs * p0 + inside * q)
    edges = np.empty((int(mean + 10 * math.sqrt(mean) + 50), 2), np.int32)
    added = np.empty(inside + 1, np.int64)
    count, per_miss = 0, 1 / math.log1p(-p0)
    for t in range(len(sizes)):
        extra = 0
        for j in range(len(group)):
            for i in range(j):
                if uniform(state) < q:
                    added[extra] = np.int64(group[j]) * (group[j] - 1) // 2 + group[i]
                    extra += 1
        added[extra] = pairs
        before, extra, pair, drawn = count, 0, -1, -1
        # Skip from edge to edge in the order (0,1), (0,2), (1,2)…, merging in the group's.
        while count < len(edges):
            if drawn == pair:
                drawn += 1 + int(min(math.log(uniform(state)) * per_miss, pairs))
            pair = min(drawn, added[extra])
            if pair >= pairs:
                break
            extra += pair == added[extra]
            high = int((1 + math.sqrt(1 + 8 * pair)) / 2)
            edges[count, 0], edges[count, 1] = pair - high * (high - 1) // 2, high
            count += 1
        sizes[t] = count - before
    return edges[:count]
