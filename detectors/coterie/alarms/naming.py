"""The names that users see: a group's members in order, its own id, and what found it."""

import re
from collections.abc import Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from coterie.alarms.events import FoundBy, Sides
from coterie.core.arrays import Flags, Slots
from coterie.methods.base import Method
from coterie.stream.clock import DetectorClock
from coterie.stream.nodes import Nodes

_DIGITS = re.compile(r"([0-9]+)")


class NamedMembers(NamedTuple):
    """A group's members with sources before targets, and each side in natural order."""

    slots: Slots
    ids: list[str]
    sources: int  # how many of them are not targets

    @property
    def is_target(self) -> Flags:
        """Which of the members are targets."""
        return np.arange(len(self.ids)) >= self.sources

    def sides(self) -> Sides:
        """Return the ids of each side."""
        return Sides(sources=self.ids[: self.sources], targets=self.ids[self.sources :])


def hashed_id(*identity: object) -> str:
    """Return an id for an alarm or a group, which follows from what identifies it."""
    return blake2b(repr(identity).encode(), digest_size=8).hexdigest()


def found_by(method: Method, clock: DetectorClock) -> FoundBy:
    """Return how a detector's findings name it."""
    return FoundBy(method=method.settings.method, bucket=clock.bucket)


def new_members(
    members: NamedMembers, length: int, method: Method, clock: DetectorClock
) -> Flags | None:
    """Return which members are new, in a group that began `length` of the detector's steps ago.

    Those were first seen less than a window before that. The window is counted in the stream's
    steps, or a coarse detector would call a member new for months.
    """
    margin = -(-method.window.length // clock.span)
    return method.newcomers(members.slots, members.is_target, length + margin)


def name_members(members: Slots, nodes: Nodes, targets: Sequence[int] = ()) -> NamedMembers:
    """Return the members in order, with their ids.

    The slots in `targets` count as targets even in a network that has only one side.
    """
    slots, flags = members.tolist(), nodes.are_targets(members)
    is_target = (flags | np.isin(members, targets) if targets else flags).tolist()
    ids = list(map(nodes.name, slots))
    ordered = sorted(zip(is_target, map(_natural_order, ids), ids, slots, strict=True))
    return NamedMembers(
        np.array([slot for _, _, _, slot in ordered], np.int32),
        [name for _, _, name, _ in ordered],
        is_target.count(False),
    )


@lru_cache(maxsize=4096)
def _natural_order(name: str) -> tuple[tuple[int, str], ...]:
    """Return a key that sorts `9` before `10`, and `host9` before `host10`."""
    parts = _DIGITS.split(name)
    return tuple([(len(part) * (place % 2), part) for place, part in enumerate(parts)])
