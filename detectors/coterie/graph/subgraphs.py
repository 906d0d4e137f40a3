"""The edges that lie within sets of nodes."""

from collections.abc import Sequence

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots


def ends_among(members: Slots, edges: Slots, slots: int) -> Flags:
    """Return, for both ends of each edge, whether it is a member. `slots` counts all slots."""
    is_member = np.zeros(slots, np.bool_)
    is_member[members] = True
    return is_member.take(edges)


def edges_within(groups: Sequence[Slots], edges: Slots, slots: int) -> Ints:
    """Return the places of the edges whose two ends are in one of these groups."""
    ends = ends_among(np.concatenate(groups), edges, slots)
    places = np.flatnonzero(ends[:, 0] & ends[:, 1])
    if len(groups) == 1:
        return places
    near = edges[places]
    inside = [ends_among(group, near, slots).all(axis=1) for group in groups]
    return np.asarray(places[np.any(inside, axis=0)])
