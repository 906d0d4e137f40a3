"""The same order as `peel` gives where every edge weighs the same, found several times as fast.

Each node gets a *place*, its position in the order that breaks ties. Its *rank* is one integer that
has its degree in the high bits and its place in the low bits, so the least rank is the next node to
remove. The queue holds the ranks, and the least of each run of 128, which one vector instruction
finds. The neighbour lists are laid out once, and serve every window.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Ints, Slots, u32, u64
from coterie.graph.adjacency import EDGES, NODES, Graph
from coterie.jit.decorators import kernel, kernel_noalloc, kernel_part
from coterie.jit.intrinsics import RUN, least_of_run, prefetch

Numbers = NDArray[np.uint32]
PLACE_BITS = 17
MOST_NODES, MOST_DEGREE = 1 << PLACE_BITS, (1 << 31 - PLACE_BITS) - 1
EDGE, GONE = u32(MOST_NODES), u32(2**32 - 1)  # GONE less any degree is above all ranks
WIDTH = u64(RUN)
FIRST, STOP = range(2)


class Queue(NamedTuple):
    """The nodes of a graph, ordered by degree for `last_to_go`."""

    place: Numbers  # node → its place
    spans: Numbers  # place → the FIRST of its links, and their STOP in the current window
    links: Numbers  # a neighbour for each edge, newest first
    entered: Ints  # one number: the edges in `links`, or -1 if the graph is too large for this
    ranks: Numbers
    least: Numbers


@kernel
def new_queue(graph: Graph, by_key: Ints) -> Queue:
    """Return a queue for a graph. Its `entered` is -1 if there are too many nodes or edges."""
    nodes = len(by_key) * (len(by_key) <= MOST_NODES)
    runs = -(-nodes // RUN)
    queue = Queue(
        np.empty(nodes, np.uint32),
        np.empty((nodes, 2), np.uint32),
        np.empty(2 * len(graph.pair_of) * (nodes > 0), np.uint32),
        np.empty(1, np.int64),
        np.empty(runs * RUN, np.uint32),
        np.empty(-(-runs // RUN) * RUN, np.uint32),
    )
    queue.entered[0] = 0 if nodes and _allocate_links(graph, by_key, queue) <= MOST_DEGREE else -1
    return queue


@kernel_part
def _allocate_links(graph: Graph, by_key: Ints, queue: Queue) -> int:
    """Give each node its place and room for its neighbours. Return the highest degree."""
    spans, used, most = queue.spans, 0, 0
    for place in range(len(by_key)):
        queue.place[by_key[place]], spans[place, STOP] = place, 0
    for pair in graph.pair_of:
        for side in range(2):
            spans[queue.place[graph.ends[u32(pair), side]], STOP] += 1
    for place in range(len(by_key)):
        degree, spans[place, FIRST], spans[place, STOP] = spans[place, STOP], used, used
        used, most = used + degree, max(most, degree)
    for place in range(len(by_key), len(queue.ranks)):
        queue.ranks[place] = GONE
    for run in range(len(queue.least)):
        queue.least[run] = GONE
    return most


@kernel_noalloc
def last_to_go(graph: Graph, by_key: Ints, queue: Queue, found: Slots) -> tuple[int, int]:
    """Fill `found` with the nodes that `peel` removes last, in its order.

    Returns how many nodes that is, and the number of edges among them.
    """
    _enter(graph, queue)
    spans, links, ranks, least = queue.spans, queue.links, queue.ranks, queue.least
    root, edges, last = _root(least), 0, u32(len(spans) - 1)
    for left in range(graph.extent[NODES] - 1, -1, -1):
        place = u64(root % EDGE)
        if left < len(found):
            found[left], edges = by_key[place], edges + int(np.int64(root // EDGE))
        ranks[place] = GONE
        least[place // WIDTH] = least_of_run(ranks, place // WIDTH * WIDTH)
        root = _root(least)
        # The next node to go is this one or a neighbour, so start loading their links.
        prefetch(links, spans[min(u32(root % EDGE), last), FIRST])
        for link in range(u64(spans[place, FIRST]), u64(spans[place, STOP])):
            other = u64(links[link])
            rank = ranks[other] = u32(ranks[other] - EDGE)
            least[other // WIDTH], root = min(least[other // WIDTH], rank), min(root, rank)
            prefetch(links, spans[other, FIRST])
    return int(min(len(found), graph.extent[NODES])), int(edges)


@kernel_part
def _root(least: Numbers) -> int:
    """Return the least rank of all."""
    root = least_of_run(least, 0)
    for first in range(RUN, len(least), RUN):
        root = min(root, least_of_run(least, first))
    return root


@kernel_part
def _enter(graph: Graph, queue: Queue) -> None:
    """Add the edges that the window has gained to the neighbour lists, and rank every node."""
    spans = queue.spans
    for pair in graph.pair_of[queue.entered[0] : graph.extent[EDGES]]:
        a = queue.place[graph.ends[u32(pair), 0]]
        b = queue.place[graph.ends[u32(pair), 1]]
        queue.links[spans[a, STOP]], queue.links[spans[b, STOP]] = b, a
        spans[a, STOP] += 1
        spans[b, STOP] += 1
    queue.entered[0] = graph.extent[EDGES]
    for place in range(len(spans)):
        degree = np.int64(spans[place, STOP] - spans[place, FIRST])
        queue.ranks[place] = degree << PLACE_BITS | place if degree else GONE
    for run in range(len(queue.ranks) // RUN):
        queue.least[run] = least_of_run(queue.ranks, run * RUN)
