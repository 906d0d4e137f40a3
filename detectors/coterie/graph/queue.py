"""A tournament tree: a priority queue whose items can only be lowered or removed.

Every inner value is the least of its eight children. With so many children, a lowered item seldom
beats its parent, which keeps the branch predictable. Peeling a graph mostly lowers items.
"""

import numpy as np

from coterie.core.arrays import Ints, u64
from coterie.jit.decorators import kernel

GONE = 2**63 - 1  # lowering it by less than 2⁶² leaves it above every item


@kernel
def new_tree(items: int) -> tuple[Ints, int]:
    """Return an empty tree, and the place of its first leaf. Fill the leaves, then call `build`."""
    first_leaf = 1
    while 7 * first_leaf + 1 < items:  # so that all leaves are equally deep
        first_leaf = 8 * first_leaf + 1
    return np.full(first_leaf + (items + 7) // 8 * 8, GONE, np.int64), first_leaf


@kernel
def build(tree: Ints) -> None:
    """Compute the inner values from the leaves. The least item is then `tree[0]`."""
    for inner in range(len(tree) // 8 - 1, -1, -1):
        tree[inner] = _least_child(tree, inner)


@kernel
def lower(tree: Ints, leaf: int, by: int) -> None:
    """Subtract `by` from the item at a leaf."""
    value = tree[u64(leaf)] = tree[u64(leaf)] - by
    while leaf > 0 and tree[u64((leaf - 1) >> 3)] > value:
        leaf = (leaf - 1) >> 3
        tree[u64(leaf)] = value


@kernel
def remove(tree: Ints, leaf: int) -> None:
    """Take the item at a leaf out of the queue."""
    tree[leaf] = GONE
    while leaf > 0:
        leaf = (leaf - 1) >> 3
        tree[leaf] = _least_child(tree, leaf)


@kernel
def _least_child(tree: Ints, inner: int) -> int:
    least = GONE
    for child in range(1, 9):
        least = min(least, tree[u64(8 * inner + child)])
    return least
