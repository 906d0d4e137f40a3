"""Decayed counts of pairs and nodes: what a network usually does.

Counts are kept at two half-lives. They never decay in place: each snapshot adds a larger `unit`
than the last, and a sweep now and then divides everything by it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.core.jit import kernel
from coterie.graph.table import EMPTY, locate, pair_key

FAST, SLOW = 0, 1
UNIT, EDGES, SNAPSHOTS = range(3)
PARTS = 6  # pair, both nodes (each fast and slow), either node, uniform


class Habits(NamedTuple):
    pairs: Ints  # hash table: pair → its two counts
    counts: NDArray[np.float32]  # the same memory, with the counts in columns 2 and 3
    degrees: Floats  # slot → its two counts
    totals: Floats  # UNIT, EDGES and SNAPSHOTS at each half-life


@kernel
def learn(habits: Habits, edges: Slots) -> tuple[int, int]:
    """Count one snapshot's edges. Returns how many pairs and nodes are new."""
    pairs, counts, degrees, unit = habits.pairs, habits.counts, habits.degrees, habits.totals[UNIT]
    new_pairs = new_nodes = 0
    for i in range(len(edges)):
        key = pair_key(edges[i, 0], edges[i, 1])
        row = locate(pairs, key)
        if pairs[row, 0] == EMPTY:
            pairs[row, 0], pairs[row, 1] = key, 0
            new_pairs += 1
        for side in range(2):
            new_nodes += degrees[edges[i, side], SLOW] == 0
            for pace in range(2):
                degrees[edges[i, side], pace] += unit[pace]
        for pace in range(2):
            counts[row, 2 + pace] += unit[pace]
    return new_pairs, new_nodes


@kernel
def shares(habits: Habits, edges: Slots, nodes: int, two_sided: bool) -> tuple[Floats, Floats]:
    """Each part's guess at each pair's share of all edges, and the pair's own settled chance.

    That chance discounts the first edges, so it is above 0 only for a pair with a habit.
    """
    pairs, counts, degrees, totals = habits.pairs, habits.counts, habits.degrees, habits.totals
    parts, own = np.zeros((len(edges), PARTS)), np.zeros(len(edges))
    spread = 2.0 if two_sided else 1.0  # only half of the pairs can have an edge
    for i in range(len(edges)):
        a, b = edges[i, 0], edges[i, 1]
        row = locate(pairs, pair_key(a, b))
        for pace in range(2):
            total = totals[EDGES, pace]
            parts[i, 2 + pace] = spread * degrees[a, pace] * degrees[b, pace] / (2 * total * total)
            if pairs[row, 0] != EMPTY:
                count = counts[row, 2 + pace]
                parts[i, pace] = count / total
                own[i] = max(own[i], (count - 1.5 * totals[UNIT, pace]) / totals[SNAPSHOTS, pace])
        either = degrees[a, SLOW] + degrees[b, SLOW]
        parts[i, 4] = spread * either / (2 * totals[EDGES, SLOW] * nodes)
        parts[i, 5] = spread * 2 / (nodes * (nodes - 1.0))
    return parts, own


@kernel
def fade_pairs(habits: Habits, unit: Floats, least: float, known: Flags) -> int:
    """Divide the counts by `unit`, and drop the pairs below `least` or with an unknown node.

    Returns how many are left. The walk starts after an empty row, so it meets each run of rows
    from its beginning, and can close a gap by putting the rest of the run in again.
    """
    pairs, counts, mask = habits.pairs, habits.counts, len(habits.pairs) - 1
    first = left = 0
    while pairs[first, 0] != EMPTY:
        first += 1
    gap = False
    for offset in range(1, len(pairs)):
        row = (first + offset) & mask
        key = pairs[row, 0]
        if key == EMPTY:
            gap = False
            continue
        for pace in range(2):
            counts[row, 2 + pace] /= unit[pace]
        if counts[row, 2 + SLOW] < least or not (known[key >> 32] and known[key & 0xFFFFFFFF]):
            pairs[row, 0], gap = EMPTY, True
            continue
        left += 1
        if gap:
            pairs[row, 0] = EMPTY
            home = locate(pairs, key)
            pairs[home, 0], pairs[home, 1] = key, pairs[row, 1]
    return left
