"""Finds the best set near a few nodes: it grows the set too far, and then peels it back."""

from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.adjacency import Graph
from coterie.jit.decorators import kernel, kernel_part
from coterie.methods.scan.peeling import best_size, keep_across, peel
from coterie.methods.scan.score import (
    LARGEST_GROUP,
    SMALLEST_TWO_SIDED,
    MemberBuffers,
    Scoring,
    exact_score,
    new_member_buffers,
    rough_score,
)
from coterie.methods.scan.surprise import ATTRIBUTED, WEIGHT

MOST_LINKS, MOST_FOLLOWED = 1024, 256  # of a hub's latest neighbours, to score and to grow by
HEAVIEST = 2  # offset of the heaviest pair's two sums in a row of `ties`


class GrowthBuffers(NamedTuple):
    """Work arrays with one entry per node. Each search leaves them as it found them."""

    place: Slots  # in the current set, or -1
    ties: Floats  # a node's sums over its pairs with the set, then its heaviest such pair's
    frontier: Slots  # the nodes with a tie to the set
    closing: Slots  # those with two or more
    effort: Ints  # one counter, of the work done
    by_member: MemberBuffers


@kernel
def new_growth_buffers(nodes: int) -> GrowthBuffers:
    """Return work arrays for a graph with so many nodes."""
    place = np.full(nodes, -1, np.int32)
    frontier, closing = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    return GrowthBuffers(
        place, np.zeros((nodes, 4)), frontier, closing, np.zeros(1, np.int64), new_member_buffers()
    )


@kernel
def grow(
    graph: Graph, sums: Floats, seed: Slots, scoring: Scoring, buffers: GrowthBuffers
) -> Slots:
    """Return a seed grown by the nodes with the most weight beyond their heaviest tie to it.

    It stops after several additions in a row that do not improve the score.
    """
    place, ties, frontier = buffers.place, buffers.ties, buffers.frontier
    members = np.empty(LARGEST_GROUP, np.int32)
    size = reached = closed = misses = 0
    weight, attributed, best = 0.0, 0.0, -np.inf
    while size < LARGEST_GROUP and misses < 6 + size // 2:
        node = seed[size] if size < len(seed) else _best_of(buffers.closing[:closed], ties, place)
        if node < 0:
            node = _best_of(frontier[:reached], ties, place)
        if node < 0:
            break
        members[size], place[node] = node, size
        size += 1
        beyond = ties[node, WEIGHT] - ties[node, HEAVIEST]
        weight += beyond
        attributed = attributed + ties[node, ATTRIBUTED] - ties[node, HEAVIEST + ATTRIBUTED]
        score = rough_score(weight, attributed, size, scoring)
        if score > best or size <= len(seed):
            best, misses = score, 0
        else:
            misses += 1 if beyond > 0 else 3

        reached, closed = _tie_neighbours(graph, sums, node, buffers, reached, closed)
    for i in range(reached):
        for column in range(4):
            ties[frontier[i], column] = 0
    for i in range(size):
        place[members[i]] = -1
    return members[:size]


@kernel_part
def _tie_neighbours(
    graph: Graph, sums: Floats, node: int, buffers: GrowthBuffers, reached: int, closed: int
) -> tuple[int, int]:
    """Add a new member's pairs to its neighbours' ties. Return the lengths of the two lists."""
    ties, end = buffers.ties, min(graph.stop[node], graph.start[node] + MOST_FOLLOWED)
    buffers.effort[0] += 15 + closed // 4 + 2 * (end - graph.start[node])
    for link in range(graph.start[node], end):
        other, pair = graph.links[link, 0], graph.links[link, 1]
        weight, attributed = sums[pair, WEIGHT], sums[pair, ATTRIBUTED]
        if weight == 0:
            continue
        if ties[other, WEIGHT] == 0:
            buffers.frontier[reached] = other
            reached += 1
        elif ties[other, WEIGHT] == ties[other, HEAVIEST]:
            buffers.closing[closed] = other
            closed += 1
        ties[other, WEIGHT] += weight
        ties[other, ATTRIBUTED] += attributed
        if weight > ties[other, HEAVIEST]:
            ties[other, HEAVIEST], ties[other, HEAVIEST + ATTRIBUTED] = weight, attributed
    return reached, closed


@kernel_part
def _best_of(nodes: Slots, ties: Floats, place: Slots) -> int:
    """Return the outsider with the most weight beyond its heaviest tie to the set, or -1."""
    best, most = -1, 0.0
    for node in nodes:
        gain = ties[node, WEIGHT] - 0.99 * ties[node, HEAVIEST]
        if gain > most and place[node] < 0:
            best, most = node, gain
    return best


@kernel
def pairs_inside(graph: Graph, sums: Floats, members: Slots, place: Slots) -> Floats:
    """Return the two sums of every pair of `members`, as a matrix."""
    inside = np.zeros((len(members), len(members), 2))
    for i in range(len(members)):
        place[members[i]] = i
    for i in range(len(members)):
        first = graph.start[members[i]]
        for link in range(first, min(graph.stop[members[i]], first + MOST_LINKS)):
            j = place[graph.links[link, 0]]
            if j >= 0:
                for kind in range(2):
                    inside[i, j, kind] = inside[j, i, kind] = sums[graph.links[link, 1], kind]
    for i in range(len(members)):
        place[members[i]] = -1
    return inside


@kernel
def best_set_near(
    graph: Graph, sums: Floats, seed: Slots, scoring: Scoring, buffers: GrowthBuffers
) -> tuple[Slots, float]:
    """Return the best set that is found from a seed of three nodes or more, and its score."""
    members = grow(graph, sums, seed, scoring, buffers)
    inside = pairs_inside(graph, sums, members, buffers.place)
    buffers.effort[0] += 150 + 3 * len(members) ** 2
    best, most = members, -np.inf
    for sides in range(1, 3 if scoring.two_sided and len(members) >= SMALLEST_TWO_SIDED else 2):
        if sides == 2 and keep_across(inside, buffers.by_member) < 0.75:
            break
        shaped = Scoring(scoring.length, scoring.costs, sides == 2)
        peel(inside, members, shaped, buffers.by_member)
        size = best_size(inside, shaped, buffers.by_member)
        score = exact_score(inside, size, shaped, buffers.by_member)
        if score > most:
            best, most = members[:size].copy(), score
    return best, most
