"""Chooses where the search by score starts: at new edges that close cycles of surprising pairs."""

from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots, u64
from coterie.graph.adjacency import Graph
from coterie.jit.decorators import kernel, kernel_part
from coterie.methods.scan.surprise import WEIGHT

NEAR, FAR = 32, 16  # of a node's latest neighbours, how many are tried at one and two hops
PAIR_WORK = NEAR * (3 + FAR)  # the most that rating one pair takes


class Seeds(NamedTuple):
    """The newest snapshot's pairs, rated as places to start from.

    Attributes:
        priority: By pair. It is valid only for the pairs in `rated`.
        cycles: By pair, the other two nodes of its best cycle. A triangle repeats its third node.
        rated: The pairs that close a cycle, in its first `used[0]` places.
        used: One counter.
    """

    priority: Floats
    cycles: Slots
    rated: Slots
    used: Ints


@kernel
def new_seeds(pairs: int) -> Seeds:
    """Return the arrays for a snapshot of so many pairs."""
    cycles, rated = np.empty((pairs, 2), np.int32), np.empty(pairs, np.int32)
    return Seeds(np.empty(pairs), cycles, rated, np.zeros(1, np.int64))


@kernel
def rate_seeds(
    graph: Graph, sums: Floats, nearby: Floats, seeds: Seeds, most_work: int
) -> tuple[int, int]:
    """Rate the newest pairs until `most_work` is done, counting one more for each pair.

    Returns the work, and the number of pairs that were rated. If some may be left over, it goes
    through them in strides, so that those that it rates are spread over the whole snapshot.
    """
    pairs, work, done = len(seeds.priority), 0, 0
    stride = 1 + min(pairs, pairs * PAIR_WORK // (most_work + 1))
    seeds.used[0] = 0
    for offset in range(stride):
        for pair in range(offset, pairs, stride):
            if work + done >= most_work:
                return work, done
            work += _rate_pair(graph, sums, nearby, seeds, pair)
            done += 1
            if seeds.priority[pair] > 0:
                seeds.rated[seeds.used[0]] = pair
                seeds.used[0] += 1
    return work, done


@kernel_part
def _rate_pair(graph: Graph, sums: Floats, nearby: Floats, seeds: Seeds, pair: int) -> int:
    """Give a pair its priority and its best cycle, and return the work done.

    A cycle's value is the weight of its lightest pair. Four-cycles find two-sided groups, which
    have no triangle. `nearby` must be all zeros, and is left so.
    """
    start, stop, links, cycles, work = graph.start, graph.stop, graph.links, seeds.cycles, 0
    a, b = graph.ends[pair, 0], graph.ends[pair, 1]
    if stop[a] - start[a] < stop[b] - start[b]:
        a, b = b, a
    seeds.priority[pair], own = 0, sums[pair, WEIGHT]
    if stop[b] - start[b] < 2 or own == 0:
        return 0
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
    degrees = stop[a] - start[a] + stop[b] - start[b]
    seeds.priority[pair] = best * best + total * NEAR / (NEAR + degrees)
    return work


@kernel
def next_seed(graph: Graph, seeds: Seeds, covered: Ints, first: int) -> Slots:
    """Return the best cycle whose pair is in no candidate from `first` on, or an empty array."""
    priority, best, most = seeds.priority, -1, 0.0
    for pair in seeds.rated[: seeds.used[0]]:
        if priority[pair] > most or (priority[pair] == most and pair < best):
            holder = covered[graph.ends[pair, 0]]
            if holder < first or holder != covered[graph.ends[pair, 1]]:
                best, most = pair, priority[pair]
    seed = np.empty(4, np.int32)
    if best < 0:
        return seed[:0]
    priority[best] = 0
    seed[0], seed[1] = graph.ends[best, 0], graph.ends[best, 1]
    seed[2], seed[3] = seeds.cycles[best, 0], seeds.cycles[best, 1]
    return seed[: 3 if seed[2] == seed[3] else 4]
