"""Finds the set of a given size with the most edges, exactly, by branch and bound.

Take the least connected node out of a set of j nodes and w edges, and at least w - ⌊2w/j⌋
edges stay. So a set that reaches a goal can be built node by node through sets that each reach
a smaller, known goal. Adding only a node that is the least connected of the new set builds
every set in one way only. Disconnected sets are built like any other.
"""

from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Flags, Ints, Slots
from coterie.graph.adjacency import EDGES, HEAVIEST, NODES, PAIRS, Graph, widen_links
from coterie.jit.decorators import kernel, kernel_part


class _PartialSet(NamedTuple):
    """The set that a depth-first search is building. Its *depth* is its number of nodes."""

    chosen: Slots  # its nodes, in the order in which they were added
    edges: Ints  # by depth: the edges among the first so many of them
    is_chosen: Flags  # by node
    edges_to_chosen: Ints  # by node
    neighbours: Slots  # the nodes with such an edge, in order of discovery
    neighbour_count: Ints  # by depth


@kernel
def densest_set(graph: Graph, goal: int, limit: int, best: Slots) -> tuple[int, int, int]:
    """Search for the most edges, `goal` or more, among at most `len(best)` nodes.

    Returns:
        Those edges, or 0 if no set has so many; the number of nodes written to `best`; and the
        work done. Work above `limit` means that the search stopped early.
    """
    widen_links(graph, graph.extent[EDGES], graph.extent[PAIRS])
    size, nodes = len(best), graph.extent[NODES]
    partial = _PartialSet(
        np.empty(size + 1, np.int32),
        np.zeros(size + 1, np.int64),
        np.zeros(nodes, np.bool_),
        np.zeros(nodes, np.int64),
        np.empty(nodes, np.int32),
        np.zeros(size + 2, np.int64),
    )
    goals, tried = np.zeros(size + 2, np.int64), np.zeros(size + 1, np.int64)  # both by depth
    _set_goals(goals, size, goal)
    most_edges = best_size = work = depth = 0
    while depth >= 0 and work <= limit:
        work += 1
        needed, near = goals[depth + 1] - partial.edges[depth], partial.neighbour_count[depth]
        # After the neighbours come all other nodes, if the set can afford one with no edge to it.
        if depth == size or tried[depth] >= near + (nodes if needed <= 0 else 0):
            depth -= 1
            if depth >= 0:
                _remove(graph, partial, depth)
            continue
        is_neighbour = tried[depth] < near
        node = partial.neighbours[tried[depth]] if is_neighbour else tried[depth] - near
        tried[depth] += 1
        links = partial.edges_to_chosen[node]
        if partial.is_chosen[node] or links < needed or (not is_neighbour and links > 0):
            continue
        at_most = partial.edges[depth] + _most_gained(graph, node, links, size - depth - 1)
        if at_most < goals[size] or (depth == 0 and graph.heaviest[node] < goals[2]):
            continue

        work += 2 * int(graph.stop[node] - graph.start[node])
        _add(graph, partial, depth, node)
        depth += 1
        tried[depth] = 0 if _last_is_least_connected(partial, depth) else 2 * nodes  # or try none
        if partial.edges[depth] >= goals[size]:
            most_edges, best_size = partial.edges[depth], depth
            for j in range(depth):
                best[j] = partial.chosen[j]
            _set_goals(goals, size, most_edges + 1)
    return most_edges, best_size, work


@kernel_part
def most_edges_possible(graph: Graph, size: int) -> int:
    """Return an upper bound on a set's edges: those of the heaviest pairs, wherever they are."""
    total = 0
    for count in range(graph.extent[HEAVIEST]):
        total += min(graph.more_than[count], size * (size - 1) // 2)
    return total


@kernel_part
def _set_goals(goals: Ints, size: int, goal: int) -> None:
    """Set `goals[j]` to the edges that j nodes need in order to grow into `size` with `goal`."""
    goals[size] = goal
    for j in range(size, 1, -1):
        goals[j - 1] = goals[j] - 2 * goals[j] // j


@kernel_part
def _most_gained(graph: Graph, node: int, links: int, to_come: int) -> int:
    """Return a bound on the edges that a node with `links` to the set, and those to come, can add.

    Each later node is the least connected in its turn, so it has no more edges to the set than this
    one has by then. That rises by at most its heaviest pair with each neighbour that is added.
    """
    rises = min(to_come, int(graph.stop[node] - graph.start[node]))
    from_rises = int(graph.heaviest[node]) * rises * (2 * to_come - rises + 1) // 2
    return links * (to_come + 1) + from_rises


@kernel_part
def _add(graph: Graph, partial: _PartialSet, depth: int, node: int) -> None:
    partial.chosen[depth], partial.is_chosen[node] = node, True
    partial.edges[depth + 1] = partial.edges[depth] + partial.edges_to_chosen[node]
    count = partial.neighbour_count[depth]
    for link in range(graph.start[node], graph.stop[node]):
        other, pair = graph.links[link, 0], graph.links[link, 1]
        if partial.edges_to_chosen[other] == 0:
            partial.neighbours[count] = other
            count += 1
        partial.edges_to_chosen[other] += graph.counts[pair]
    partial.neighbour_count[depth + 1] = count


@kernel_part
def _remove(graph: Graph, partial: _PartialSet, depth: int) -> None:
    node = partial.chosen[depth]
    partial.is_chosen[node] = False
    for link in range(graph.start[node], graph.stop[node]):
        partial.edges_to_chosen[graph.links[link, 0]] -= graph.counts[graph.links[link, 1]]


@kernel_part
def _last_is_least_connected(partial: _PartialSet, depth: int) -> bool:
    """Return whether the set was built in its one way, in which the highest of equals is last."""
    last, links = partial.chosen[depth - 1], partial.edges_to_chosen
    for j in range(depth - 1):
        other = partial.chosen[j]
        if links[other] < links[last] or (links[other] == links[last] and other > last):
            return False
    return True
