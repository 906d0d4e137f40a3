"""Puts a group's members in the order in which users see them, and gives them their ids."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coterie.alarms.events import Sides
from coterie.core.arrays import Slots
from coterie.stream.nodes import Nodes

_DIGITS = re.compile(r"([0-9]+)")


class NamedMembers(NamedTuple):
    """A group's members with sources before targets, and each side in natural order."""

    slots: Slots
    ids: list[str]
    sources: int  # how many of them are not targets

    def sides(self) -> Sides:
        """Return the ids of each side."""
        return Sides(sources=self.ids[: self.sources], targets=self.ids[self.sources :])


def name_members(members: Slots, nodes: Nodes) -> NamedMembers:
    """Return the members in order, with their ids."""
    slots, is_target = members.tolist(), nodes.are_targets(members).tolist()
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
