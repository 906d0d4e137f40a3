"""The members that a rare group's score leaves out.

A score counts every pair, or two sides of equal size. Where ten pay three, that charges each payer
for pairs that do not exist, and the best score is had without the weakest. A node's second-heaviest
tie to the group tells them from passers-by.
"""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Slots

REPEATED = 7.0  # more than one edge can weigh
SHARE = 0.4  # of a typical member's second tie


def left_out(members: Slots, edges: Slots, weights: NDArray[np.float32], slots: int) -> Slots:
    is_member = np.zeros(slots, np.bool_)
    is_member[members] = True
    ends = edges.reshape(-1)
    at_member = np.flatnonzero(is_member.take(ends))
    pairs = ends[at_member ^ 1].astype(np.int64) << 32 | ends[at_member]
    pairs, own = np.unique(pairs, return_inverse=True)
    ties = np.bincount(own, weights[at_member >> 1])
    nodes, firsts, counts = np.unique(pairs >> 32, return_index=True, return_counts=True)
    order = np.lexsort((-ties, pairs >> 32))
    heaviest, next_ = order[firsts], order[firsts + (counts > 1)]
    second, inside = np.where(counts > 1, ties[next_], 0), is_member[nodes]
    least = max(REPEATED, SHARE * float(np.median(second[inside])))
    # Its two partners must be on one side. Elsewhere the score is right, and this is a colleague.
    partners = pairs[heaviest] << 32 | pairs[next_] & 0xFFFFFFFF
    one_side = ~np.isin(partners, pairs[ties >= REPEATED])
    return np.asarray(nodes[~inside & (second >= least) & one_side], np.int32)
