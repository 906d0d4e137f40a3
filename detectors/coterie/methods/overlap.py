"""When two sets of members are one group."""

from collections.abc import Set

SAME_FROM = 0.5  # the overlap from which two sets are one group


def overlap(a: Set[object], b: Set[object]) -> float:
    """Return the share of the smaller set that is in the other. One node in common counts as 0."""
    shared = len(a & b)
    return shared / min(len(a), len(b)) if shared > 1 else 0.0


def is_same(a: Set[object], b: Set[object]) -> bool:
    """Return whether two sets share two members or more, and half of the smaller one."""
    return overlap(a, b) >= SAME_FROM
