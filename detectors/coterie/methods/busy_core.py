"""Tells a group from the network's most active members, who meet often only by being busy."""

import numpy as np

from coterie.core.arrays import Slots
from coterie.graph.subgraphs import ends_among

TIMES_CHANCE = 2.0  # a group's share must be this many times what chance gives,
SHARE_OF_REST = 0.3  # or cover this much of the way from chance to 1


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
    share, chance = 2 * np.count_nonzero(ends[:, 0] & ends[:, 1]) / theirs, theirs / ends.size
    return bool(share < TIMES_CHANCE * chance and share - chance < SHARE_OF_REST * (1 - chance))
