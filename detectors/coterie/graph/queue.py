"""A tournament tree: a priority queue whose items only ever fall.

Every inner value is the least of its eight children. With so many, a lowered item seldom beats its
parent, which keeps the branch predictable; and lowering is what peeling a graph does most.
"""

import numpy as np

from coterie.core.arrays import Ints
from coterie.jit.decorators import kernel

GONE = 2**63 - 1  # lowering it by less than 2⁶² leaves it above every item


@kernel
def new_tree(items: int) -> tuple[Ints, int]:
    """The tree, and the place of its first leaf. Fill the leaves, then `build`."""
    first_leaf = 1
    while 7 * first_leaf + 1 < items:  # so that all leaves are equally deep
        first_leaf = 8 * first_leaf + 1
    return np.full(first_leaf + (items + 7) // 8 * 8, GONE, np.int64), first_leaf


@kernel
def build(tree: Ints) -> None:
    """Afterwards the least item is `tree[0]`."""
    for inner in range(len(tree) // 8 - 1, -1, -1):
        tree[inner] = _least_child(tree, inner)


@kernel
def lower(tree: Ints, leaf: int, by: int) -> None:
    value = tree[np.uint64(leaf)] = tree[np.uint64(leaf)] - by
    while leaf > 0 and tree[np.uint64((leaf - 1) >> 3)] > value:
        leaf = (leaf - 1) >> 3
        tree[np.uint64(leaf)] = value


@kernel
def remove(tree: Ints, leaf: int) -> None:
    tree[leaf] = GONE
    while leaf > 0:
        leaf = (leaf - 1) >> 3
        tree[leaf] = _least_child(tree, leaf)


@kernel
def _least_child(tree: Ints, inner: int) -> int:
    least = GONE
    for child in range(1, 9):
        least = min(least, tree[np.uint64(8 * inner + child)])
    return least
