"""When two sets of members are one group."""

from collections.abc import Collection
from typing import TypeVar

Member = TypeVar("Member", int, str)  # a slot or an id
SAME_FROM = 0.5  # the overlap from which two sets are one group


def overlap(a: set[Member], b: Collection[Member]) -> float:
    """Return the share of the smaller set that is in the other. One node in common counts as 0."""
    shared = len(a.intersection(b))
    return shared / min(len(a), len(b)) if shared > 1 else 0.0


def is_same(a: set[Member], b: Collection[Member]) -> bool:
    """Return whether two sets share two members or more, and half of the smaller one."""
    return overlap(a, b) >= SAME_FROM
