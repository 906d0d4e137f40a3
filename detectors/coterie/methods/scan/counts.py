"""Decayed counts of the edges of each pair and each node: what a network usually does.

Counts are kept at two half-lives. To avoid touching every count at every step, they never decay in
place. Each snapshot adds a larger *unit* than the last, and a sweep now and then divides everything
by it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints, Slots, u32, u64
from coterie.graph.table import EMPTY, locate, pair_key, prefetch_pairs
from coterie.jit.decorators import kernel_noalloc, kernel_part, one_signature

FAST, SLOW = 0, 1
UNIT, EDGES, SNAPSHOTS = range(3)
PAIRS, NODES, LEARNED = range(3)
HALF_LIVES = np.array([24, 500])  # in snapshots that hold edges
GROWTH = 2 ** (1 / HALF_LIVES)
PARTS = 6  # pair, both nodes (each fast and slow), either node, uniform


class DecayedCounts(NamedTuple):
    """The counts of pairs and nodes, each at the FAST and the SLOW half-life."""

    pairs: Ints  # hash table: pair → its two counts
    counts: NDArray[np.float32]  # the same memory, with the counts in columns 2 and 3
    degrees: Floats  # slot → its two counts
    totals: Floats  # UNIT, EDGES and SNAPSHOTS at each half-life
    tallies: Ints  # the PAIRS and NODES that are known, and the snapshots LEARNED
    spread: float  # 2 where only half of the pairs can have an edge, else 1


@one_signature
@kernel_noalloc
def learn(decayed: DecayedCounts, edges: Slots) -> None:
    """Count the edges of one snapshot, which must have some. The table must have room for them."""
    pairs, counts, degrees, totals = decayed.pairs, decayed.counts, decayed.degrees, decayed.totals
    for half_life in range(2):
        totals[UNIT, half_life] *= GROWTH[half_life]
        totals[SNAPSHOTS, half_life] += totals[UNIT, half_life]
        totals[EDGES, half_life] += totals[UNIT, half_life] * len(edges)
    unit, new_pairs, new_nodes = (totals[UNIT, FAST], totals[UNIT, SLOW]), 0, 0
    for i in range(len(edges)):
        prefetch_pairs(pairs, edges, i)
        key = pair_key(edges[i, 0], edges[i, 1])
        row = u64(locate(pairs, key))
        if pairs[row, 0] == EMPTY:
            pairs[row, 0], pairs[row, 1] = key, 0
            new_pairs += 1
        for side in range(2):
            node = u32(edges[i, side])
            new_nodes += degrees[node, SLOW] == 0
            for half_life in range(2):
                degrees[node, half_life] += unit[half_life]
        for half_life in range(2):
            counts[row, 2 + half_life] += unit[half_life]
    decayed.tallies[PAIRS] += new_pairs
    decayed.tallies[NODES] += new_nodes
    decayed.tallies[LEARNED] += 1


@kernel_part
def pair_shares(decayed: DecayedCounts, a: int, b: int, parts: Floats) -> float:
    """Fill `parts` with each part of the mixture's estimate of a pair's share of all edges.

    Returns the chance of an edge by the pair's own frequency. That leaves out its first edge and a
    half, so it is above 0 only for a pair that meets regularly.
    """
    degrees, totals, spread = decayed.degrees, decayed.totals, decayed.spread
    row, own = u64(locate(decayed.pairs, pair_key(a, b))), 0.0
    one, other, nodes = u32(a), u32(b), max(2, decayed.tallies[NODES])
    for half_life in range(2):
        total, parts[half_life] = totals[EDGES, half_life], 0
        parts[2 + half_life] = (
            spread * degrees[one, half_life] * degrees[other, half_life] / (2 * total * total)
        )
        if decayed.pairs[row, 0] != EMPTY:
            count = decayed.counts[row, 2 + half_life]
            parts[half_life] = count / total
            own = max(own, (count - 1.5 * totals[UNIT, half_life]) / totals[SNAPSHOTS, half_life])
    either = degrees[one, SLOW] + degrees[other, SLOW]
    parts[4] = spread * either / (2 * totals[EDGES, SLOW] * nodes)
    parts[5] = spread * 2 / (nodes * (nodes - 1.0))
    return own


@kernel_noalloc
def shares(decayed: DecayedCounts, edges: Slots, parts: Floats, own: Floats) -> None:
    """Do `pair_shares` for each of some pairs, and put its results in `own`."""
    for i in range(len(edges)):
        own[i] = pair_shares(decayed, edges[i, 0], edges[i, 1], parts[i])


@kernel_noalloc
def fade_pairs(decayed: DecayedCounts, unit: Floats, least: float, known: Flags) -> None:
    """Divide the counts by `unit`, and drop the pairs below `least` or with a node not `known`.

    An empty `known` stands for all nodes. The loop starts after an empty row of the hash table, so
    it meets each run of full rows from its beginning. Once it has dropped a pair, it inserts the
    rest of that run again, to close the gap.
    """
    pairs, counts, mask = decayed.pairs, decayed.counts, len(decayed.pairs) - 1
    fast, slow, first, gap = unit[FAST], unit[SLOW], 0, False
    while pairs[first, 0] != EMPTY:
        first += 1
    for offset in range(1, len(pairs)):
        row = u64((first + offset) & mask)
        key = pairs[row, 0]
        counts[row, 2 + FAST] /= fast
        counts[row, 2 + SLOW] /= slow
        faded = counts[row, 2 + SLOW] < least
        if len(known):
            faded |= not known[u64(key >> 32 & 0x7FFFFFFF)] & known[u32(key)]
        gap = (key != EMPTY) & (gap | faded)
        if gap:
            value, pairs[row, 0], pairs[row, 1] = pairs[row, 1], EMPTY, 0
            decayed.tallies[PAIRS] -= faded
            if not faded:
                home = locate(pairs, key)
                pairs[home, 0], pairs[home, 1] = key, value
