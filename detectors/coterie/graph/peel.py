"""The paper's Algorithm 1: remove, one at a time, the node that contributes least."""

import math

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots, u64
from coterie.graph import queue
from coterie.graph.adjacency import HEAVIEST, NODES, PAIRS, Graph
from coterie.jit.decorators import kernel


@kernel
def tie_order(graph: Graph, keys: Ints) -> Ints:
    """Return the graph's nodes in the order that breaks ties: the highest key first."""
    negated = np.empty(len(graph.slot), np.int64)
    for node in range(len(negated)):
        negated[node] = -keys[graph.slot[node]]
    return np.argsort(negated)


@kernel
def peel(graph: Graph, by_key: Ints, weights: Floats) -> Slots:
    """Return the current window's nodes, with the last to be removed first.

    A pair with c edges weighs `weights[c]`. The node of least weighted degree goes first, and among
    equals the earliest in `by_key`. Each node is one integer, with its degree in fixed point in the
    high bits and its place in `by_key` in the low bits, so ties are exact.
    """
    nodes = graph.extent[NODES]
    place_bits = math.frexp(float(len(by_key)))[1]
    most = weights[graph.extent[HEAVIEST]] * min(nodes, graph.extent[PAIRS])
    scale = 2.0 ** min(900, 61 - place_bits - math.frexp(most)[1])
    units = np.empty(graph.extent[HEAVIEST] + 1, np.int64)
    for count in range(len(units)):
        units[count] = max(count, round(weights[count] * scale)) << place_bits

    tree, first = queue.new_tree(nodes)
    for place in range(len(by_key)):
        if by_key[place] < nodes:
            tree[first + by_key[place]] = place
    for pair in range(graph.extent[PAIRS]):
        tree[first + graph.ends[pair, 0]] += units[graph.counts[pair]]
        tree[first + graph.ends[pair, 1]] += units[graph.counts[pair]]
    queue.build(tree)
    order = np.empty(nodes, np.int32)
    _drain(graph, tree, first, units, by_key, (1 << place_bits) - 1, order)
    return order


@kernel
def _drain(
    graph: Graph, tree: Ints, first: int, units: Ints, by_key: Ints, mask: int, order: Slots
) -> None:
    links, counts = graph.links, graph.counts
    for left in range(len(order) - 1, -1, -1):
        node = order[left] = by_key[tree[0] & mask]
        queue.remove(tree, first + node)
        for link in range(u64(graph.start[node]), u64(graph.stop[node])):
            queue.lower(tree, first + links[link, 0], units[counts[links[link, 1]]])
