"""The graph of a window, which grows in place from short windows to long ones.

Nodes and pairs are numbered from the newest edge backwards, and so is each node's list of
neighbours. Every shorter window is therefore a prefix of the longest one's arrays.

Indices in the hottest loops are unsigned, which spares Numba's check for a negative one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Ints, Slots, u32
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel, kernel_noalloc

EDGES, PAIRS, NODES, HEAVIEST, LINKED = range(5)


class Graph(NamedTuple):
    """A window's nodes, pairs and neighbour lists.

    The *current window* is the part that has been entered so far.
    """

    slot: Slots  # node → its slot in the monitor
    ends: NDArray[np.uint32]  # pair → its two nodes
    pair_of: Slots  # edge, newest first → its pair
    start: Slots  # node → where its entries of `links` begin
    stop: Slots  # node → where they end in the current window
    links: NDArray[np.uint32]  # rows of (neighbour, pair)
    counts: Slots  # pair → its edges in the current window
    heaviest: Slots  # node → the highest count among its pairs
    more_than: Ints  # c → how many pairs have a count above c
    extent: Ints  # the current window's EDGES, PAIRS, NODES and HEAVIEST count, and LINKED pairs


@kernel
def empty_graph(log: EdgeLog, t: int, longest: int, scratch: Slots) -> Graph:
    """Return a graph with room for the `longest` snapshots up to `t`, with none of them entered.

    `scratch` must have a -1 for every slot, and is left so.
    """
    oldest, newest = log.starts[t + 1 - longest], log.starts[t + 1] - 1
    edges = newest + 1 - oldest
    pair_of = np.full(edges, -1, np.int32)
    ends = np.empty((edges, 2), np.uint32)
    slot = np.empty(min(2 * edges, len(scratch)), np.int32)
    start = np.zeros(len(slot) + 1, np.int32)
    nodes = pairs = 0
    for age in range(edges):
        if pair_of[age] < 0:
            pair_of[age] = pairs
            for side in range(2):
                end = log.edges[newest - age, side]
                if scratch[end] < 0:
                    scratch[end], slot[nodes] = nodes, end
                    nodes += 1
                ends[pairs, side] = scratch[end]
                start[scratch[end] + 1] += 1
            pairs += 1
        if log.previous[newest - age] >= oldest:
            pair_of[newest - log.previous[newest - age]] = pair_of[age]
    for node in range(nodes):
        scratch[slot[node]] = -1
        start[node + 1] += start[node]
    return Graph(
        slot[:nodes],
        ends,
        pair_of,
        start,
        start.copy(),
        np.empty((2 * pairs, 2), np.uint32),
        np.zeros(pairs, np.int32),
        np.zeros(nodes, np.int32),
        np.zeros(longest + 1, np.int64),
        np.zeros(5, np.int64),
    )


@kernel_noalloc
def widen(graph: Graph, edges: int) -> None:
    """Extend the current window to the newest `edges` edges."""
    widen_counts(graph, edges)
    widen_links(graph, edges, graph.extent[PAIRS])


@kernel_noalloc
def widen_counts(graph: Graph, edges: int) -> None:
    """Do the part of `widen` that counts each pair's edges, and leave the neighbour lists."""
    counts, heaviest, most = graph.counts, graph.heaviest, graph.extent[HEAVIEST]
    nodes = graph.extent[NODES]
    for age in range(graph.extent[EDGES], edges):
        pair = u32(graph.pair_of[age])
        graph.more_than[counts[pair]] += 1
        counts[pair] += 1
        most = max(most, counts[pair])
        for side in range(2):
            node = graph.ends[pair, side]
            heaviest[node] = max(heaviest[node], counts[pair])
            nodes = max(nodes, node + 1)
    graph.extent[EDGES], graph.extent[PAIRS] = edges, graph.more_than[0]
    graph.extent[NODES], graph.extent[HEAVIEST] = nodes, most


@kernel_noalloc
def widen_links(graph: Graph, edges: int, pairs: int) -> None:
    """Do the part of `widen` that extends the neighbour lists, to a window with `pairs` pairs."""
    stop, links, nodes = graph.stop, graph.links, graph.extent[NODES]
    for pair in range(graph.extent[LINKED], pairs):
        a, b = graph.ends[pair, 0], graph.ends[pair, 1]
        links[stop[a], 0], links[stop[a], 1] = b, pair
        links[stop[b], 0], links[stop[b], 1] = a, pair
        stop[a] += 1
        stop[b] += 1
        nodes = max(nodes, a + 1, b + 1)
    graph.extent[EDGES], graph.extent[PAIRS], graph.extent[NODES] = edges, pairs, nodes
    graph.extent[LINKED] = pairs


@kernel
def counts_inside(graph: Graph, members: Slots, mark: Slots, tally: Ints) -> int:
    """Return the edges among `members`, and fill `tally[c]` with how many of their pairs have c.

    `mark` must have a zero for every node, and is left so.
    """
    tally[:] = 0
    total = 0
    for node in members:
        for link in range(graph.start[node], graph.stop[node]):
            if mark[graph.links[link, 0]]:
                tally[graph.counts[graph.links[link, 1]]] += 1
                total += graph.counts[graph.links[link, 1]]
        mark[node] = 1
    for node in members:
        mark[node] = 0
    return total
