"""Where to start looking: new edges that close short cycles of surprising pairs."""

import numpy as np

from coterie.core.arrays import Floats, Slots
from coterie.graph.adjacency import Graph
from coterie.jit.decorators import kernel
from coterie.methods.scan.surprise import WEIGHT

NEAR, FAR = 32, 16  # of a node's latest neighbours, how many are tried at one and two hops


@kernel
def rate_seeds(graph: Graph, sums: Floats, nearby: Floats, promise: Floats, cycles: Slots) -> int:
    """For each of the newest pairs: its promise, and the other two nodes of its best cycle.

    A cycle is worth its lightest pair. Triangles repeat their third node; four-cycles find
    two-sided groups, which have no triangle. `nearby` is all zeros, and is left so.
    """
    start, stop, links, work = graph.start, graph.stop, graph.links, 0
    for pair in range(len(promise)):
        a, b = graph.ends[pair, 0], graph.ends[pair, 1]
        if stop[a] - start[a] < stop[b] - start[b]:
            a, b = b, a
        promise[pair], own = 0, sums[pair, WEIGHT]
        if stop[b] - start[b] < 2 or own == 0:
            continue
        marked = range(start[a], min(stop[a], start[a] + 2 * NEAR))
        for link in marked:
            nearby[links[link, 0]] = min(own, sums[links[link, 1], WEIGHT])
        nearby[b] = total = best = 0.0
        for link in range(start[b], min(stop[b], start[b] + NEAR)):
            c, first = links[link, 0], sums[links[link, 1], WEIGHT]
            if c == a:
                continue
            if nearby[c] > 0:
                worth = min(first, nearby[c])
                total += worth * worth
                if 1.5 * worth > best:
                    best, cycles[pair, 0], cycles[pair, 1] = 1.5 * worth, c, c
            end = min(stop[c], start[c] + FAR)
            work += 3 + end - start[c]
            for onward in range(np.uint64(start[c]), np.uint64(end)):
                if nearby[links[onward, 0]] > 0:
                    worth = min(first, sums[links[onward, 1], WEIGHT], nearby[links[onward, 0]])
                    total += worth * worth / 4
                    if worth > best:
                        best, cycles[pair, 0], cycles[pair, 1] = worth, c, links[onward, 0]
        for link in marked:
            nearby[links[link, 0]] = 0
        # Busy nodes close many cycles by chance.
        promise[pair] = best * best + total * NEAR / (
            NEAR + stop[a] - start[a] + stop[b] - start[b]
        )
    return work // 3
