"""From a few nodes to the best set near them: grow it too far, then peel it back."""

from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.adjacency import Graph
from coterie.jit.decorators import kernel, kernel_part
from coterie.methods.scan.peeling import best_size, keep_across, peel
from coterie.methods.scan.score import (
    LARGEST_GROUP,
    SMALLEST_TWO_SIDED,
    Pad,
    Scoring,
    exact_score,
    new_pad,
    rough_score,
)
from coterie.methods.scan.surprise import DUE, WEIGHT

MOST_LINKS, MOST_FOLLOWED = 1024, 256  # of a hub's latest neighbours, to score and to grow by
HEAVIEST = 2  # offset of the heaviest pair's two sums in a row of `ties`


class Workspace(NamedTuple):
    """Arrays by node, which each search leaves as it found them."""

    place: Slots  # in the current set, or -1
    ties: Floats  # a node's sums over its pairs with the set, then its heaviest such pair's
    frontier: Slots  # the nodes with a tie to the set
    closing: Slots  # those with two or more
    work: Ints  # one counter
    pad: Pad


@kernel
def new_workspace(nodes: int) -> Workspace:
    place = np.full(nodes, -1, np.int32)
    frontier, closing = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    return Workspace(
        place, np.zeros((nodes, 4)), frontier, closing, np.zeros(1, np.int64), new_pad()
    )


@kernel
def grow(graph: Graph, sums: Floats, seed: Slots, scoring: Scoring, space: Workspace) -> Slots:
    """Add the node with the most evidence beyond its heaviest tie, until that stops paying."""
    place, ties, frontier = space.place, space.ties, space.frontier
    members = np.empty(LARGEST_GROUP, np.int32)
    size = reached = closed = strikes = 0
    weight, due, best = 0.0, 0.0, -np.inf
    while size < LARGEST_GROUP and strikes < 6 + size // 2:
        node = seed[size] if size < len(seed) else _best_of(space.closing[:closed], ties, place)
        if node < 0:
            node = _best_of(frontier[:reached], ties, place)
        if node < 0:
            break
        members[size], place[node] = node, size
        size += 1
        beyond = ties[node, WEIGHT] - ties[node, HEAVIEST]
        weight, due = weight + beyond, due + ties[node, DUE] - ties[node, HEAVIEST + DUE]
        score = rough_score(weight, due, size, scoring)
        if score > best or size <= len(seed):
            best, strikes = score, 0
        else:
            strikes += 1 if beyond > 0 else 3

        reached, closed = _tie_neighbours(graph, sums, node, space, reached, closed)
    for i in range(reached):
        for column in range(4):
            ties[frontier[i], column] = 0
    for i in range(size):
        place[members[i]] = -1
    return members[:size]


@kernel_part
def _tie_neighbours(
    graph: Graph, sums: Floats, node: int, space: Workspace, reached: int, closed: int
) -> tuple[int, int]:
    """Enter a new member's pairs. Returns the new lengths of `frontier` and `closing`."""
    ties, end = space.ties, min(graph.stop[node], graph.start[node] + MOST_FOLLOWED)
    space.work[0] += 15 + closed // 4 + 2 * (end - graph.start[node])
    for link in range(graph.start[node], end):
        other, pair = graph.links[link, 0], graph.links[link, 1]
        weight, due = sums[pair, WEIGHT], sums[pair, DUE]
        if weight == 0:
            continue
        if ties[other, WEIGHT] == 0:
            space.frontier[reached] = other
            reached += 1
        elif ties[other, WEIGHT] == ties[other, HEAVIEST]:
            space.closing[closed] = other
            closed += 1
        ties[other, WEIGHT] += weight
        ties[other, DUE] += due
        if weight > ties[other, HEAVIEST]:
            ties[other, HEAVIEST], ties[other, HEAVIEST + DUE] = weight, due
    return reached, closed


@kernel_part
def _best_of(nodes: Slots, ties: Floats, place: Slots) -> int:
    best, most = -1, 0.0
    for node in nodes:
        merit = ties[node, WEIGHT] - 0.99 * ties[node, HEAVIEST]
        if merit > most and place[node] < 0:
            best, most = node, merit
    return best


@kernel
def pairs_inside(graph: Graph, sums: Floats, members: Slots, place: Slots) -> Floats:
    """The two sums of every pair of `members`, as a matrix."""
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
def polish(
    graph: Graph, sums: Floats, seed: Slots, scoring: Scoring, space: Workspace
) -> tuple[Slots, float]:
    """The best set found from three or more nodes, and its score."""
    members = grow(graph, sums, seed, scoring, space)
    inside = pairs_inside(graph, sums, members, space.place)
    space.work[0] += 150 + 3 * len(members) ** 2
    best, most = members, -np.inf
    for sides in range(1, 3 if scoring.two_sided and len(members) >= SMALLEST_TWO_SIDED else 2):
        if sides == 2 and keep_across(inside, space.pad) < 0.75:
            break
        shaped = Scoring(scoring.length, scoring.costs, sides == 2)
        peel(inside, members, shaped, space.pad)
        size = best_size(inside, shaped, space.pad)
        score = exact_score(inside, size, shaped, space.pad)
        if score > most:
            best, most = members[:size].copy(), score
    return best, most
