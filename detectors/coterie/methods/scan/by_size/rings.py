"""Finds long rings, which close no short cycle. They show once their pairs meet repeatedly."""

import numpy as np

from coterie.core.arrays import Slots
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel_part
from coterie.methods.scan.by_size.neighbours import NEARBY, Neighbours, latest, strength_now
from coterie.methods.scan.surprise import STRENGTH

SHORTEST, LONGEST = 4, 16
REPEATED = 9.0  # a strength that takes two surprising edges or more


@kernel_part
def best_ring(
    graph: Neighbours, log: EdgeLog, t: int, tick: int, path: Slots, best: Slots
) -> tuple[int, float]:
    """Put the best ring through a new edge in `best`. Return its size and its evidence.

    The evidence is the strength of its weakest tie, counted once for each member but one.
    """
    count, most = 0, 0.0
    for position in range(log.starts[t], log.starts[t + 1]):
        if log.marks[position, STRENGTH] > REPEATED:
            path[0], path[1] = log.edges[position, 0], log.edges[position, 1]
            size, weakest = _walk(graph, path, tick)
            evidence = (size - 1) * min(weakest, log.marks[position, STRENGTH])
            if size >= SHORTEST and evidence > most:
                count, most = size, evidence
                for place in range(size):
                    best[place] = path[place]
    return count, most


@kernel_part
def _walk(graph: Neighbours, path: Slots, tick: int) -> tuple[int, float]:
    """Extend `path` along each node's only other strong tie.

    Returns the ring's size and the strength of its weakest tie, or zeros if the path does not
    close.
    """
    weakest = np.inf
    for size in range(2, LONGEST + 1):
        onward, most, second = -1, 0.0, 0.0
        first, stop = latest(graph, path[size - 1], NEARBY)
        for link in range(first, stop):
            tie = strength_now(graph, link, tick) if graph.other[link] != path[size - 2] else 0.0
            second = max(second, min(tie, most))
            if tie > most:
                onward, most = int(np.int64(graph.other[link])), tie
        # A second strong tie makes it part of a denser group, which the search finds.
        if most <= REPEATED or second > max(REPEATED, 0.75 * most):
            break
        weakest = min(weakest, most)
        if onward == path[0]:
            return size, weakest
        for place in range(size):
            if path[place] == onward:
                return 0, 0.0
        if size < LONGEST:
            path[size] = onward
    return 0, 0.0
