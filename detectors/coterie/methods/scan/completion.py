"""Who belongs to a rare group, which its score tells only roughly.

A score counts every pair, or two sides of equal size. Where ten pay three, that charges each payer
for pairs that do not exist, so the weakest are left out. Around a ring it takes in passers-by.
A node's second-heaviest tie to the group tells both apart, whatever the shape.
"""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Slots

REPEATED = 7.0  # more than one edge can weigh
TO_JOIN, TO_STAY = 0.4, 0.35  # shares of a typical member's second tie


def true_members(members: Slots, edges: Slots, weights: NDArray[np.float32], slots: int) -> Slots:
    is_member = np.zeros(slots, np.bool_)
    is_member[members] = True
    ends = edges.reshape(-1)
    at_member = np.flatnonzero(is_member.take(ends))
    pairs = ends[at_member ^ 1].astype(np.int64) << 32 | ends[at_member]
    pairs, own = np.unique(pairs, return_inverse=True)
    ties = np.bincount(own, weights[at_member >> 1])
    nodes, firsts, counts = np.unique(pairs >> 32, return_index=True, return_counts=True)
    ties = ties[np.lexsort((-ties, pairs >> 32))]
    second, inside = np.where(counts > 1, ties[firsts + (counts > 1)], 0), is_member[nodes]
    typical = float(np.median(second[inside]))
    if typical <= REPEATED:
        return members
    stays = second >= min(REPEATED, TO_STAY * typical)
    joins = second >= max(REPEATED, TO_JOIN * typical)
    return np.asarray(nodes[np.where(inside, stays, joins)], np.int32)
