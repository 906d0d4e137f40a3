"""Tells a group from the network's most active members, who meet often only by being busy."""

import math

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots, u32
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel_noalloc
from coterie.stream.window import Window

# A group's share must be so many times what chance gives, or cover so much of the way from there
# to 1. A loose group, in which few of the pairs have met, needs wider margins.
MARGINS, LOOSE_MARGINS = (2.0, 0.3), (4.0, 0.6)
LOOSE = 0.3
ENDS, INSIDE, PAIRS = range(3)


def is_busy_core(members: Slots, window: Window, length: int, slots: int) -> bool | None:
    """Return whether the members keep to themselves little more than their activity explains.

    If a tenth of all edges' ends are theirs, chance keeps a tenth of their edges among them.

    Args:
        members: The group.
        window: The recent snapshots.
        length: How many of those to judge it by.
        slots: The number of all slots.

    Returns:
        None if those snapshots hold too little of the group to tell.
    """
    is_member, counts = np.zeros(slots, np.bool_), np.zeros(3, np.int64)
    is_member[members] = True
    first, stop = window.log.starts[[window.newest + 1 - length, window.newest + 1]].tolist()
    _count_edges(window.log, first, stop, is_member, counts)
    ends, inside, pairs = counts.tolist()
    if inside < len(members):
        return None
    share, chance = 2 * inside / ends, ends / (2 * (stop - first))
    is_loose = pairs < LOOSE * math.comb(len(members), 2)
    times_chance, share_of_rest = LOOSE_MARGINS if is_loose else MARGINS
    return bool(share < times_chance * chance and share - chance < share_of_rest * (1 - chance))


@kernel_noalloc
def _count_edges(log: EdgeLog, first: int, stop: int, is_member: Flags, counts: Ints) -> None:
    """Count the members' ENDS, the edges INSIDE the group, and the distinct PAIRS among those."""
    all_ends = 0
    for position in range(first, stop):
        ends = 0
        for side in range(2):
            ends += 1 if is_member[u32(log.edges[position, side])] else 0
        all_ends += ends
        if ends == 2:
            counts[INSIDE] += 1
            counts[PAIRS] += log.previous[position] < first
    counts[ENDS] = all_ends
