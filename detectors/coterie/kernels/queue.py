"""A tournament tree: a priority queue whose items only ever fall.

Item i is leaf `n + i` of an array of 2n values, and every inner value is the lesser of its two
children. Lowering an item rarely climbs far, which is what peeling a graph does most.
"""

from coterie.arrays import Ints
from coterie.kernels.jit import kernel

GONE = 2**63 - 1


@kernel
def build(tree: Ints, items: int) -> None:
    """Fill the inner values from the leaves. The least is then `tree[1]`."""
    for inner in range(items - 1, 0, -1):
        tree[inner] = min(tree[2 * inner], tree[2 * inner + 1])


@kernel
def lower(tree: Ints, leaf: int, value: int) -> None:
    while leaf > 0 and tree[leaf] > value:
        tree[leaf] = value
        leaf >>= 1


@kernel
def remove(tree: Ints, leaf: int) -> None:
    least = tree[leaf] = GONE
    while leaf > 1:
        least = min(least, tree[leaf ^ 1])
        leaf >>= 1
        tree[leaf] = least
