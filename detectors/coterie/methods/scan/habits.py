"""Decayed counts of pairs and nodes: what a network usually does.

Counts are kept at two half-lives. They never decay in place: each snapshot adds a larger `unit`
than the last, and a sweep now and then divides everything by it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints, Slots, u32, u64
from coterie.graph.table import EMPTY, approach_pair, locate, pair_key
from coterie.jit.decorators import kernel_noalloc, kernel_part

FAST, SLOW = 0, 1
UNIT, EDGES, SNAPSHOTS = range(3)
PAIRS, NODES, LEARNED = range(3)
HALF_LIVES = np.array([24, 500])  # in snapshots that hold edges
GROWTH = 2 ** (1 / HALF_LIVES)
PARTS = 6  # pair, both nodes (each fast and slow), either node, uniform


class Habits(NamedTuple):
    pairs: Ints  # hash table: pair → its two counts
    counts: NDArray[np.float32]  # the same memory, with the counts in columns 2 and 3
    degrees: Floats  # slot → its two counts
    totals: Floats  # UNIT, EDGES and SNAPSHOTS at each half-life
    tallies: Ints  # the PAIRS and NODES that are known, and the snapshots LEARNED
    spread: float  # 2 where only half of the pairs can have an edge, else 1


@kernel_noalloc
def learn(habits: Habits, edges: Slots) -> None:
    """Count one snapshot's edges. The table must have room for them."""
    if not len(edges):
        return
    pairs, counts, degrees, totals = habits.pairs, habits.counts, habits.degrees, habits.totals
    for pace in range(2):
        totals[UNIT, pace] *= GROWTH[pace]
        totals[SNAPSHOTS, pace] += totals[UNIT, pace]
        totals[EDGES, pace] += totals[UNIT, pace] * len(edges)
    unit, new_pairs, new_nodes = (totals[UNIT, FAST], totals[UNIT, SLOW]), 0, 0
    for i in range(len(edges)):
        approach_pair(pairs, edges, i)
        key = pair_key(edges[i, 0], edges[i, 1])
        row = u64(locate(pairs, key))
        if pairs[row, 0] == EMPTY:
            pairs[row, 0], pairs[row, 1] = key, 0
            new_pairs += 1
        for side in range(2):
            node = u32(edges[i, side])
            new_nodes += degrees[node, SLOW] == 0
            for pace in range(2):
                degrees[node, pace] += unit[pace]
        for pace in range(2):
            counts[row, 2 + pace] += unit[pace]
    habits.tallies[PAIRS] += new_pairs
    habits.tallies[NODES] += new_nodes
    habits.tallies[LEARNED] += 1


@kernel_part
def share_out(habits: Habits, a: int, b: int, parts: Floats) -> float:
    """Fill in each part's guess at a pair's share of all edges. Returns its own settled chance.

    That chance discounts the first edges, so it is above 0 only for a pair with a habit.
    """
    degrees, totals, spread = habits.degrees, habits.totals, habits.spread
    row, own = u64(locate(habits.pairs, pair_key(a, b))), 0.0
    one, other, nodes = u32(a), u32(b), max(2, habits.tallies[NODES])
    for pace in range(2):
        total, parts[pace] = totals[EDGES, pace], 0
        parts[2 + pace] = spread * degrees[one, pace] * degrees[other, pace] / (2 * total * total)
        if habits.pairs[row, 0] != EMPTY:
            count = habits.counts[row, 2 + pace]
            parts[pace] = count / total
            own = max(own, (count - 1.5 * totals[UNIT, pace]) / totals[SNAPSHOTS, pace])
    either = degrees[one, SLOW] + degrees[other, SLOW]
    parts[4] = spread * either / (2 * totals[EDGES, SLOW] * nodes)
    parts[5] = spread * 2 / (nodes * (nodes - 1.0))
    return own


@kernel_noalloc
def shares(habits: Habits, edges: Slots, parts: Floats, own: Floats) -> None:
    """`share_out` for each of some pairs."""
    for i in range(len(edges)):
        own[i] = share_out(habits, edges[i, 0], edges[i, 1], parts[i])


@kernel_noalloc
def fade_pairs(habits: Habits, unit: Floats, least: float, known: Flags) -> None:
    """Divide the counts by `unit`, and drop the pairs below `least` or with an unknown node.

    The walk starts after an empty row, so it meets each run of rows from its beginning, and can
    close a gap by putting the rest of the run in again. It branches only for that, which is rare.
    An empty `known` stands for all.
    """
    pairs, counts, mask = habits.pairs, habits.counts, len(habits.pairs) - 1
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
            habits.tallies[PAIRS] -= faded
            if not faded:
                home = locate(pairs, key)
                pairs[home, 0], pairs[home, 1] = key, value
