"""From a few nodes to the best set near them: grow it too far, then peel it back."""

from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.jit import kernel
from coterie.graph.adjacency import Graph
from coterie.methods.scan.score import (
    LARGEST_GROUP,
    SMALLEST_TWO_SIDED,
    Scoring,
    exact_score,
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


@kernel
def new_workspace(nodes: int) -> Workspace:
    place = np.full(nodes, -1, np.int32)
    frontier, closing = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    return Workspace(place, np.zeros((nodes, 4)), frontier, closing, np.zeros(1, np.int64))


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


@kernel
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


@kernel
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
def sort_by_peeling(inside: Floats, members: Slots) -> None:
    """Reorder both so that each node has the least evidence beyond a tie to those before it."""
    size = len(members)
    total, heaviest = np.zeros(size), np.zeros(size)
    for i in range(size):
        for j in range(size):
            total[i] += inside[i, j, WEIGHT]
            heaviest[i] = max(heaviest[i], inside[i, j, WEIGHT])
    for last in range(size - 1, 1, -1):
        weakest = last
        for i in range(last):
            if total[i] - 0.99 * heaviest[i] < total[weakest] - 0.99 * heaviest[weakest]:
                weakest = i
        _swap(inside, weakest, last)
        members[weakest], members[last] = members[last], members[weakest]
        total[weakest], heaviest[weakest] = total[last], heaviest[last]
        for i in range(last):
            total[i] -= inside[i, last, WEIGHT]
            if inside[i, last, WEIGHT] == heaviest[i]:
                heaviest[i] = 0
                for j in range(last):
                    heaviest[i] = max(heaviest[i], inside[i, j, WEIGHT])


@kernel
def _swap(inside: Floats, a: int, b: int) -> None:
    for kind in range(2):
        for i in range(len(inside)):
            inside[a, i, kind], inside[b, i, kind] = inside[b, i, kind], inside[a, i, kind]
        for i in range(len(inside)):
            inside[i, a, kind], inside[i, b, kind] = inside[i, b, kind], inside[i, a, kind]


@kernel
def _run_scores(inside: Floats, first: int, step: int, scoring: Scoring) -> Floats:
    """Rough scores by size, of the sets that run from node `first` in direction `step`."""
    count = len(inside) - first if step > 0 else first + 1
    scores = np.full(count + 1, -np.inf)
    weight = due = 0.0
    for size in range(1, count + 1):
        node, heaviest = first + step * (size - 1), first
        for other in range(first, node, step):
            weight, due = weight + inside[node, other, WEIGHT], due + inside[node, other, DUE]
            if inside[node, other, WEIGHT] > inside[node, heaviest, WEIGHT]:
                heaviest = other
        weight, due = weight - inside[node, heaviest, WEIGHT], due - inside[node, heaviest, DUE]
        scores[size] = rough_score(weight, due, size, scoring)
    return scores


@kernel
def best_size(inside: Floats, scoring: Scoring) -> int:
    """How many of the peeled nodes to keep.

    Two groups with a few edges between them score more as one than either does alone, but less
    than both do apart. Then only the first is kept, and the other has seeds of its own.
    """
    heads = _run_scores(inside, 0, 1, scoring)
    size, limit = 3, len(inside)
    while limit >= 3:
        size = 3
        for candidate in range(4, limit + 1):
            if heads[candidate] > heads[size]:
                size = candidate
        tails = _run_scores(inside, size - 1, -1, scoring)
        limit, most = 0, heads[size]
        for cut in range(3, size - 2):
            if tails[size - cut] > 0 and heads[cut] + tails[size - cut] > most:
                limit, most = cut, heads[cut] + tails[size - cut]
    return size


@kernel
def keep_across(inside: Floats) -> float:
    """Put each node opposite its heavier ties, and clear the pairs within a side.

    Returns the share of the weight that is left.
    """
    side, kept, total = np.zeros(len(inside), np.bool_), 0.0, 1e-9
    for node in range(len(inside)):
        lean = 0.0
        for other in range(node):
            lean += inside[node, other, WEIGHT] * (1 - 2 * side[other])
        side[node] = lean > 0
        for other in range(node):
            total += inside[node, other, WEIGHT]
            if side[other] == side[node]:
                for kind in range(2):
                    inside[node, other, kind] = inside[other, node, kind] = 0
            kept += inside[node, other, WEIGHT]
    return kept / total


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
        if sides == 2 and keep_across(inside) < 0.75:
            break
        shaped = Scoring(scoring.length, scoring.costs, sides == 2)
        sort_by_peeling(inside, members)
        size = best_size(inside, shaped)
        score = exact_score(inside[:size, :size], shaped)
        if score > most:
            best, most = members[:size].copy(), score
    return best, most
