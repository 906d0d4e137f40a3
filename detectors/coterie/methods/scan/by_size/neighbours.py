"""Each node's neighbours in the window, oldest first, kept up to date from step to step.

A node's links lie together in one pool. They move to the pool's end when they need more room, and
those that have left the window are dropped then. A link's *strength* is the sum of its pair's
weights, each faded by its age, so that one pass over the links serves every window length. A *tick*
numbers the snapshots since the pool was last laid out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Ints, Slots, u32, u64
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel_part
from coterie.jit.intrinsics import prefetch
from coterie.methods.scan.surprise import STRENGTH, WEIGHT

FIRST, STOP, END = range(3)
USED, TICK = range(2)
MOST_TICKS = 2**30
KEPT = 128  # no search looks further back among a node's links
MOST_ROOM = 2 * KEPT + 2
NEARBY = 64  # a pair's earlier link is replaced if it is among so many of the latest
RECENT = 16


class Neighbours(NamedTuple):
    """The neighbour lists of all nodes."""

    spans: NDArray[np.uint32]  # slot → FIRST and STOP of its links, and the END of their room
    other: NDArray[np.uint32]  # link → the neighbour
    tick: Slots  # link → the snapshot of the pair's latest edge
    strength: NDArray[np.float32]  # link → as of that snapshot
    recent: NDArray[np.uint16]  # slot → the low bits of its latest neighbours, in one cache line
    state: Ints  # how much of the pool is USED, and the TICK of the newest snapshot
    fading: Floats  # age → what is left of a weight; as long as the window


def no_neighbours(window: int, links: int = 0, slots: int = 0) -> Neighbours:
    """Return empty lists with room for so many links. `advance` fills them from the window."""
    return Neighbours(
        np.zeros((slots, 3), np.uint32),
        np.empty(links, np.uint32),
        np.empty(links, np.int32),
        np.empty(links, np.float32),
        np.zeros((slots, RECENT), np.uint16),
        np.array([0, MOST_TICKS]),
        0.5 ** (np.arange(window) / (window / 2)),
    )


def least_room(slots: int, edges: int) -> int:
    """Return the room, in links, that a window needs when it is laid out afresh."""
    return min(4 * edges, MOST_ROOM * slots)


@kernel_part
def advance(graph: Neighbours, log: EdgeLog, t: int) -> int:
    """Add snapshot `t` to the lists, and return its tick. The pool must have the `least_room`.

    If the pool runs out, or is new, the whole window is entered afresh.
    """
    graph.state[TICK] += 1
    next_, window = t, len(graph.fading)
    while next_ <= t:
        tick = graph.state[TICK] - (t - next_)
        if tick <= MOST_TICKS and _enter(graph, log, next_, tick):
            next_ += 1
        else:
            _allocate_links(graph, log, t)
            next_, graph.state[TICK] = t + 1 - window, window
    return int(graph.state[TICK])


@kernel_part
def _enter(graph: Neighbours, log: EdgeLog, t: int, tick: int) -> bool:
    """Link the pairs of snapshot `t`. Return False if the pool ran out, which spoils it."""
    marks, window, stop = log.marks, len(graph.fading), log.starts[t + 1]
    for place in range(log.starts[t], stop):
        position, soon = u64(place), u64(min(place + 8, stop - 1))
        for side in range(2):
            link = graph.spans[u32(log.edges[soon, side]), STOP]
            prefetch(graph.spans, log.edges[min(place + 16, stop - 1), side])
            prefetch(graph.recent, log.edges[soon, side])
            prefetch(graph.other, link)
            prefetch(graph.tick, link)
            prefetch(graph.strength, link)
        earlier = log.previous[position]
        age = t - log.snapshot[earlier] if earlier >= 0 else window
        if marks[position, STRENGTH] == 0:
            left = marks[earlier, STRENGTH] * graph.fading[age] if age < window else 0.0
            marks[position, STRENGTH] = marks[position, WEIGHT] + left
        for side in range(2):
            node, other = u32(log.edges[position, side]), log.edges[position, 1 - side]
            if age < window:
                _unlink(graph, node, other, tick - age)
            if graph.spans[node, STOP] == graph.spans[node, END] and not _move(graph, node, tick):
                return False
            link = graph.spans[node, STOP]
            graph.other[link], graph.tick[link] = other, tick
            graph.strength[link] = marks[position, STRENGTH]
            graph.spans[node, STOP] += 1
            for place in range(RECENT - 1):
                graph.recent[node, place] = graph.recent[node, place + 1]
            graph.recent[node, RECENT - 1] = other & 0xFFFF
    return True


@kernel_part
def _unlink(graph: Neighbours, node: int, other: int, tick: int) -> None:
    """Remove a node's earlier link to `other`, made at `tick`, if it is among the latest."""
    first, stop = int(np.int64(graph.spans[node, FIRST])), int(np.int64(graph.spans[node, STOP]))
    if stop - first > NEARBY and graph.tick[stop - NEARBY] > tick:
        return
    for link in range(stop - 1, max(first, stop - NEARBY) - 1, -1):
        if graph.other[link] == other:
            _copy(graph, link + 1, stop, link)
            graph.spans[node, STOP] -= 1
            for back in range(min(RECENT, stop - 1 - first)):
                graph.recent[node, RECENT - 1 - back] = graph.other[stop - 2 - back] & 0xFFFF
            return


@kernel_part
def _move(graph: Neighbours, node: int, tick: int) -> bool:
    """Drop a node's old links, and move the rest if need be. Return False if the pool is full."""
    home, stop = int(np.int64(graph.spans[node, FIRST])), int(np.int64(graph.spans[node, STOP]))
    first = max(home, stop - KEPT)
    while first < stop and tick - graph.tick[first] >= len(graph.fading):
        first += 1
    if 4 * (first - home) <= stop - home:
        home = graph.state[USED]
        graph.state[USED] += 2 * (stop - first) + 2
        if graph.state[USED] > len(graph.other):
            return False
        graph.spans[node, END] = graph.state[USED]
    _copy(graph, first, stop, home)
    graph.spans[node, FIRST], graph.spans[node, STOP] = home, home + stop - first
    return True


@kernel_part
def _copy(graph: Neighbours, first: int, stop: int, to: int) -> None:
    for offset in range(stop - first):
        source, target = u64(first + offset), u64(to + offset)
        graph.other[target], graph.tick[target] = graph.other[source], graph.tick[source]
        graph.strength[target] = graph.strength[source]


@kernel_part
def _allocate_links(graph: Neighbours, log: EdgeLog, t: int) -> None:
    """Empty the lists, and give each node twice the room that the window needs."""
    window, spans, graph.state[USED] = len(graph.fading), graph.spans, 0
    for node in range(len(spans)):
        spans[node, END] = 0
    for position in range(log.starts[t + 1 - window], log.starts[t + 1]):
        for side in range(2):
            spans[log.edges[position, side], END] += 1
    for node in range(len(spans)):
        spans[node, FIRST] = spans[node, STOP] = graph.state[USED]
        graph.state[USED] += min(2 * spans[node, END], MOST_ROOM)
        spans[node, END] = graph.state[USED]


@kernel_part
def strength_now(graph: Neighbours, link: int, tick: int) -> float:
    """Return a link's strength now, or -1 once it has left the window."""
    age = u64(tick - graph.tick[u64(link)])
    if age >= u64(len(graph.fading)):
        return -1.0
    return float(graph.strength[u64(link)] * graph.fading[age])


@kernel_part
def latest(graph: Neighbours, node: int, most: int) -> tuple[int, int]:
    """Return where a node's `most` latest links begin and end. Some may have left the window."""
    stop = int(np.int64(graph.spans[u64(node), STOP]))
    return max(int(np.int64(graph.spans[u64(node), FIRST])), stop - most), stop
