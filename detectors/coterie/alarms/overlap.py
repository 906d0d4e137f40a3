"""When two sets of members are one group."""

from collections.abc import Set


def overlap(a: Set[object], b: Set[object]) -> float:
    """The share of the smaller set that is in the other. One node in common is chance."""
    shared = len(a & b)
    return shared / min(len(a), len(b)) if shared > 1 else 0.0


def is_same(a: Set[object], b: Set[object]) -> bool:
    return overlap(a, b) >= 0.5
