"""Finds the members that a rare group's score leaves out.

A score counts every pair, or two sides of equal size. Suppose that ten accounts pay three others.
The score then expects edges between the payers too, so it is highest without the weakest payers.
Those can be told from unrelated nodes by their second-heaviest tie to the group.
"""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Slots

REPEATED = 7.0  # a weight that takes more than one edge
SHARE = 0.4  # of a typical member's second tie
RING_ROUNDS = 3


def left_out(members: Slots, edges: Slots, weights: NDArray[np.float32], slots: int) -> Slots:
    """Return the other nodes that have repeated edges to two members on the same side.

    `edges` and `weights` are those of the group's window, and `slots` is the number of all slots.
    """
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
    # If its two partners are tied to each other, the group has no sides, and its score was right.
    partners = pairs[heaviest] << 32 | pairs[next_] & 0xFFFFFFFF
    one_side = ~np.isin(partners, pairs[ties >= REPEATED])
    return np.asarray(nodes[~inside & (second >= least) & one_side], np.int32)


def rest_of_ring(members: Slots, ties: Slots, slots: int) -> Slots:
    """Return the other accounts and values of a ring that `links` shows.

    Each account has only a few of a ring's values, so a part of the ring often scores best. A value
    belongs to the ring if two members have it, and they are at least half of its accounts. An
    account belongs if it has two such values.

    `ties` has an account and a value for each edge of the group's window.
    """
    is_member = np.zeros(slots, np.bool_)
    is_member[members] = True
    for _ in range(RING_ROUNDS):
        is_near = np.zeros(slots, np.bool_)
        is_near[ties[is_member[ties[:, 0]], 1]] = True
        accounts, values = np.unique(ties[is_near[ties[:, 1]]], axis=0).T
        inside = np.bincount(values[is_member[accounts]], minlength=slots)
        is_own = (inside >= 2) & (2 * inside >= np.bincount(values, minlength=slots))
        is_member |= is_own | (np.bincount(accounts[is_own[values]], minlength=slots) >= 2)
    return np.setdiff1d(np.flatnonzero(is_member), members).astype(np.int32)
