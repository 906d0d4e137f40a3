"""Chooses where the search by score starts: at new edges that close cycles of surprising pairs."""

from coterie.core.arrays import Floats, Slots, u64
from coterie.graph.adjacency import Graph
from coterie.jit.decorators import kernel
from coterie.methods.scan.surprise import WEIGHT

NEAR, FAR = 32, 16  # of a node's latest neighbours, how many are tried at one and two hops


@kernel
def rate_seeds(graph: Graph, sums: Floats, nearby: Floats, priority: Floats, cycles: Slots) -> int:
    """Give each of the newest pairs a `priority`, and the other two nodes of its best cycle.

    A cycle's value is the weight of its lightest pair. A triangle repeats its third node.
    Four-cycles find two-sided groups, which have no triangle. `nearby` must be all zeros, and is
    left so. Returns the work done.
    """
    start, stop, links, work = graph.start, graph.stop, graph.links, 0
    for pair in range(len(priority)):
        a, b = graph.ends[pair, 0], graph.ends[pair, 1]
        if stop[a] - start[a] < stop[b] - start[b]:
            a, b = b, a
        priority[pair], own = 0, sums[pair, WEIGHT]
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
                value = min(first, nearby[c])
                total += value * value
                if 1.5 * value > best:
                    best, cycles[pair, 0], cycles[pair, 1] = 1.5 * value, c, c
            end = min(stop[c], start[c] + FAR)
            work += 3 + end - start[c]
            for onward in range(u64(start[c]), u64(end)):
                if nearby[links[onward, 0]] > 0:
                    value = min(first, sums[links[onward, 1], WEIGHT], nearby[links[onward, 0]])
                    total += value * value / 4
                    if value > best:
                        best, cycles[pair, 0], cycles[pair, 1] = value, c, links[onward, 0]
        for link in marked:
            nearby[links[link, 0]] = 0
        # Busy nodes close many cycles by chance.
        priority[pair] = best * best + total * NEAR / (
            NEAR + stop[a] - start[a] + stop[b] - start[b]
        )
    return work // 3
