"""Candidate groups as plain arrays, and the classes of size in which they are compared."""

from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.state import State
from coterie.jit.decorators import kernel_part

CLASSES = 3
BY_SIZE: Ints = np.empty(0, np.int64)  # given instead of groups' classes, it lets sizes decide


class Groups(NamedTuple):
    """Several sets of slots, the one with the highest score first."""

    members: Slots  # group g is members[starts[g]:starts[g + 1]]
    starts: Ints
    scores: Floats
    lengths: Ints  # of the window in which each has its score

    def saved(self) -> State:
        """Return the arrays by their keys in a checkpoint."""
        members, starts, scores, lengths = self
        return {"members": members, "starts": starts, "scores": scores, "lengths": lengths}

    @classmethod
    def restored(cls, state: State) -> "Groups":
        """Return the groups that `saved` gave this state for."""
        return cls(state["members"], state["starts"], state["scores"], state["lengths"])


def no_groups() -> Groups:
    """Return an empty `Groups`."""
    return Groups(np.empty(0, np.int32), np.zeros(1, np.int64), np.empty(0), np.empty(0, np.int64))


@kernel_part
def size_class(size: int) -> int:
    """Return 0 for a group of up to 5 members, 1 for one of 6 to 9, and 2 for a larger one."""
    return 0 if size < 6 else 1 if size < 10 else 2


def first_groups(groups: Groups, count: int) -> Groups:
    """Return a copy of the first `count` groups."""
    members, starts, scores, lengths = groups
    return Groups(
        members[: starts.item(count)].copy(),
        starts[: count + 1].copy(),
        scores[:count].copy(),
        lengths[:count].copy(),
    )
