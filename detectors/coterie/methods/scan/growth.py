"""From new edges to sets that are worth scoring: short cycles, grown by their strongest ties."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Slots
from coterie.core.jit import kernel
from coterie.graph.log import Log
from coterie.methods.scan.neighbours import Neighbours, latest, worth
from coterie.methods.scan.surprise import STRENGTH

NEAR, FAR = 32, 16  # of a node's latest neighbours, how many are tried at one and two hops
MOST_FOLLOWED = 128  # of a member's latest neighbours, to grow by
MOST_RATED = 6  # new edges of one node that are tried as seeds
LOOSE_STEPS = 2  # nodes in a row that may join by a single tie
TOTAL, HEAVIEST = 0, 1


class Scratch(NamedTuple):
    """Arrays by slot, all zeros between two calls."""

    nearby: NDArray[np.float32]
    ties: NDArray[np.float32]  # a node's TOTAL and HEAVIEST tie to the set; TOTAL < 0 within it
    flags: NDArray[np.uint8]
    reached: Slots  # a list, with room for every slot


def new_scratch(slots: int) -> Scratch:
    floats = np.zeros(slots, np.float32), np.zeros((slots, 2), np.float32)
    return Scratch(*floats, np.zeros(slots, np.uint8), np.empty(slots, np.int32))


@kernel
def rate_edges(
    graph: Neighbours, log: Log, t: int, tick: int, scratch: Scratch
) -> tuple[Floats, Slots]:
    """For each edge of snapshot `t`: its promise, and the other two nodes of its best cycle."""
    first, count = log.starts[t], log.starts[t + 1] - log.starts[t]
    promise, cycles, rated = np.zeros(count), np.empty((count, 2), np.int32), scratch.flags
    for i in range(count):
        a, b, own = log.edges[first + i, 0], log.edges[first + i, 1], log.marks[first + i, STRENGTH]
        if own > 0 and min(rated[a], rated[b]) < MOST_RATED:
            rated[a], rated[b] = min(rated[a] + 1, MOST_RATED), min(rated[b] + 1, MOST_RATED)
            promise[i], cycles[i, 0], cycles[i, 1] = _rate(graph, a, b, own, tick, scratch.nearby)
    for i in range(count):
        rated[log.edges[first + i, 0]] = rated[log.edges[first + i, 1]] = 0
    return promise, cycles


@kernel
def _rate(
    graph: Neighbours, a: int, b: int, own: float, tick: int, nearby: NDArray[np.float32]
) -> tuple[float, int, int]:
    """A cycle is worth its lightest pair. A triangle repeats its third node."""
    others = graph.other
    a_first, a_stop = _in_window(graph, a, 2 * NEAR, tick)
    b_first, b_stop = _in_window(graph, b, 2 * NEAR, tick)
    if a_stop - a_first < b_stop - b_first:
        a, b, a_first, a_stop, b_first, b_stop = b, a, b_first, b_stop, a_first, a_stop
    if b_stop - b_first < 2:
        return 0.0, 0, 0
    for link in range(a_first, a_stop):
        nearby[others[np.uint64(link)]] = min(own, worth(graph, link, tick))
    nearby[b] = total = best = 0.0
    third = fourth = 0
    for link in range(max(b_first, b_stop - NEAR), b_stop):
        c, tie = others[np.uint64(link)], worth(graph, link, tick)
        if c == a:
            continue
        value = min(tie, nearby[c])
        total += value * value
        if 1.5 * value > best:
            best, third, fourth = 1.5 * value, c, c
        c_first, c_stop = latest(graph, c, FAR)
        for onward in range(np.uint64(c_first), np.uint64(c_stop)):
            if nearby[others[onward]] > 0:
                value = max(0.0, min(tie, worth(graph, onward, tick), nearby[others[onward]]))
                total += value * value / 4
                if value > best:
                    best, third, fourth = value, c, others[onward]
    for link in range(np.uint64(a_first), np.uint64(a_stop)):
        nearby[others[link]] = 0
    # Busy nodes close many cycles by chance.
    return best * best + total * NEAR / (NEAR + a_stop - a_first + b_stop - b_first), third, fourth


@kernel
def _in_window(graph: Neighbours, node: int, most: int, tick: int) -> tuple[int, int]:
    first, stop = latest(graph, node, most)
    while first < stop and tick - graph.tick[np.uint64(first)] >= len(graph.fading):
        first += 1
    return first, stop


@kernel
def grow(graph: Neighbours, seed: Slots, most: int, tick: int, scratch: Scratch) -> Slots:
    """Add the node with the most strength beyond its heaviest tie, up to `most` members."""
    ties, reached = scratch.ties, scratch.reached
    members = np.empty(most, np.int32)
    size, count, closed, kept = 0, 0, 0, 0  # reached[:closed] have two ties or more
    while size < most and size - kept <= LOOSE_STEPS:
        node = int(seed[size]) if size < len(seed) else _best_of(reached, 0, closed, ties)
        kept = size + 1 if node >= 0 else kept
        if node < 0:
            node = _best_of(reached, closed, count, ties)
        if node < 0:
            break
        members[size], ties[node, TOTAL] = node, -1.0
        size += 1
        first, stop = _in_window(graph, node, MOST_FOLLOWED, tick)
        for link in range(first, stop):
            other, tie = graph.other[np.uint64(link)], worth(graph, link, tick)
            if tie <= 0 or ties[other, TOTAL] < 0:
                continue
            if ties[other, TOTAL] == 0:
                reached[count] = other
                count += 1
            elif ties[other, TOTAL] == ties[other, HEAVIEST]:
                closed = _promote(reached, other, closed, count)
            ties[other, TOTAL] += tie
            ties[other, HEAVIEST] = max(ties[other, HEAVIEST], tie)
    for i in range(count):
        ties[reached[i], TOTAL] = ties[reached[i], HEAVIEST] = 0
    for i in range(size):
        ties[members[i], TOTAL] = 0
    return members[:kept]


@kernel
def _promote(reached: Slots, node: int, closed: int, count: int) -> int:
    for place in range(closed, count):
        if reached[place] == node:
            reached[place], reached[closed] = reached[closed], node
            return closed + 1
    return closed


@kernel
def _best_of(reached: Slots, first: int, stop: int, ties: NDArray[np.float32]) -> int:
    best, most = -1, 0.0
    for place in range(np.uint64(first), np.uint64(stop)):
        node = np.uint64(reached[place])
        merit = ties[node, TOTAL] - 0.99 * ties[node, HEAVIEST]
        if merit > most:
            best, most = reached[place], merit
    return best
