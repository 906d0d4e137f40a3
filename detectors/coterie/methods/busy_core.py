"""Tells a group from the network's most active members, who meet often only by being busy."""

import math

import numpy as np

from coterie.core.arrays import Slots
from coterie.graph.subgraphs import ends_among

# A group's share must be so many times what chance gives, or cover so much of the way from there
# to 1. A loose group, in which few of the pairs have met, needs wider margins.
MARGINS, LOOSE_MARGINS = (2.0, 0.3), (4.0, 0.6)
LOOSE = 0.3


def is_busy_core(members: Slots, edges: Slots, slots: int) -> bool:
    """Return whether the members keep to themselves little more than their activity explains.

    If a tenth of all edges' ends are theirs, chance keeps a tenth of their edges among them.

    Args:
        members: The group.
        edges: All edges of the time in which the group was active.
        slots: The number of all slots.
    """
    ends = ends_among(members, edges, slots)
    if not (theirs := np.count_nonzero(ends)):
        return False
    inside = ends[:, 0] & ends[:, 1]
    share, chance = 2 * np.count_nonzero(inside) / theirs, theirs / ends.size
    is_loose = len(np.unique(edges[inside], axis=0)) < LOOSE * math.comb(len(members), 2)
    times_chance, share_of_rest = LOOSE_MARGINS if is_loose else MARGINS
    return bool(share < times_chance * chance and share - chance < share_of_rest * (1 - chance))
