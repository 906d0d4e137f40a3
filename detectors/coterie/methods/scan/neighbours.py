"""Each node's neighbours in the window, oldest first, kept up from step to step.

A node's links lie together in one pool. They move to its end when they need more room, and those
that have left the window are dropped then. A link's strength is the sum of its pair's weights,
each faded by its age, so that one pass over the links serves every window length.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.jit import kernel
from coterie.graph.log import Log
from coterie.methods.scan.surprise import STRENGTH, WEIGHT

FIRST, STOP, END = range(3)
NEARBY = 64  # a pair's earlier link is replaced if it is among so many of the latest


class Neighbours(NamedTuple):
    spans: NDArray[np.uint32]  # slot → FIRST and STOP of its links, and the END of their room
    other: NDArray[np.uint32]  # link → the neighbour
    tick: Slots  # link → the snapshot of the pair's latest edge
    strength: NDArray[np.float32]  # link → as of that snapshot
    used: Ints  # one number: where the pool's free part begins
    fading: Floats  # age → what is left of a weight; as long as the window


def no_neighbours(window: int, links: int = 0, slots: int = 0) -> Neighbours:
    return Neighbours(
        np.zeros((slots, 3), np.uint32),
        np.empty(links, np.uint32),
        np.empty(links, np.int32),
        np.empty(links, np.float32),
        np.zeros(1, np.int64),
        0.5 ** (np.arange(window) / (window / 2)),
    )


@kernel
def enter(graph: Neighbours, log: Log, t: int, tick: int) -> bool:
    """Link the pairs of snapshot `t`. False if the pool ran out, which leaves it unusable."""
    marks, window = log.marks, len(graph.fading)
    for position in range(log.starts[t], log.starts[t + 1]):
        earlier = log.previous[position]
        age = t - log.snapshot[earlier] if earlier >= 0 else window
        if marks[position, STRENGTH] == 0:
            left = marks[earlier, STRENGTH] * graph.fading[age] if age < window else 0.0
            marks[position, STRENGTH] = marks[position, WEIGHT] + left
        for side in range(2):
            node, other = log.edges[position, side], log.edges[position, 1 - side]
            if age < window:
                _unlink(graph, node, other)
            if graph.spans[node, STOP] == graph.spans[node, END] and not _move(graph, node, tick):
                return False
            link = graph.spans[node, STOP]
            graph.other[link], graph.tick[link] = other, tick
            graph.strength[link] = marks[position, STRENGTH]
            graph.spans[node, STOP] += 1
    return True


@kernel
def _unlink(graph: Neighbours, node: int, other: int) -> None:
    first, stop = int(np.int64(graph.spans[node, FIRST])), int(np.int64(graph.spans[node, STOP]))
    for link in range(stop - 1, max(first, stop - NEARBY) - 1, -1):
        if graph.other[link] == other:
            _copy(graph, link + 1, stop, link)
            graph.spans[node, STOP] -= 1
            return


@kernel
def _move(graph: Neighbours, node: int, tick: int) -> bool:
    """Drop old links, and take more room if that frees too little."""
    home, stop = int(np.int64(graph.spans[node, FIRST])), int(np.int64(graph.spans[node, STOP]))
    first = home
    while first < stop and tick - graph.tick[first] >= len(graph.fading):
        first += 1
    if 4 * (first - home) <= stop - home:
        home = graph.used[0]
        graph.used[0] += 2 * (stop - first) + 2
        if graph.used[0] > len(graph.other):
            return False
        graph.spans[node, END] = graph.used[0]
    _copy(graph, first, stop, home)
    graph.spans[node, FIRST], graph.spans[node, STOP] = home, home + stop - first
    return True


@kernel
def _copy(graph: Neighbours, first: int, stop: int, to: int) -> None:
    for offset in range(stop - first):
        source, target = np.uint64(first + offset), np.uint64(to + offset)
        graph.other[target], graph.tick[target] = graph.other[source], graph.tick[source]
        graph.strength[target] = graph.strength[source]


@kernel
def refill(graph: Neighbours, log: Log, t: int, tick: int) -> None:
    """Enter the whole window into a new graph, whose pool has room for 4 links an edge."""
    window, spans = len(graph.fading), graph.spans
    for position in range(log.starts[t + 1 - window], log.starts[t + 1]):
        for side in range(2):
            spans[log.edges[position, side], END] += 1
    for node in range(len(spans)):
        spans[node, FIRST] = spans[node, STOP] = graph.used[0]
        graph.used[0] += 2 * spans[node, END]
        spans[node, END] = graph.used[0]
    for age in range(window - 1, -1, -1):
        enter(graph, log, t - age, tick - age)


@kernel
def worth(graph: Neighbours, link: int, tick: int) -> float:
    """A link's strength now, or -1 once it has left the window."""
    age = np.uint64(tick - graph.tick[np.uint64(link)])
    if age >= np.uint64(len(graph.fading)):
        return -1.0
    return float(graph.strength[np.uint64(link)] * graph.fading[age])


@kernel
def latest(graph: Neighbours, node: int, most: int) -> tuple[int, int]:
    """Where a node's `most` latest links begin and end. Some may have left the window."""
    stop = int(np.int64(graph.spans[np.uint64(node), STOP]))
    return max(int(np.int64(graph.spans[np.uint64(node), FIRST])), stop - most), stop
