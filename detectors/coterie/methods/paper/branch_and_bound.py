"""The set of a given size with the most edges, exactly, by branch and bound.

Take the least connected node out of a set of j nodes and w edges, and at least w - ⌊2w/j⌋
edges stay. So a set that reaches a goal can be built node by node through sets that each reach
a smaller, known goal. Adding only a node that is the least connected of the new set builds
every set in one way only. Disconnected sets are built like any other.
"""

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.graph.adjacency import HEAVIEST, NODES, Graph
from coterie.jit.decorators import kernel


@kernel
def set_goals(goals: Ints, size: int, goal: int) -> None:
    """`goals[j]`: the edges that j nodes need in order to grow into `size` with `goal`."""
    goals[size] = goal
    for j in range(size, 1, -1):
        goals[j - 1] = goals[j] - 2 * goals[j] // j


@kernel
def most_edges_possible(graph: Graph, size: int) -> int:
    """An upper bound: the counts of the heaviest pairs, wherever they are."""
    total = 0
    for count in range(graph.extent[HEAVIEST]):
        total += min(graph.more_than[count], size * (size - 1) // 2)
    return total


@kernel
def densest_set(
    graph: Graph, size: int, goal: int, limit: int, best: Slots
) -> tuple[int, int, int]:
    """Search for the most edges, `goal` or more, among at most `size` nodes.

    Returns those edges (0 if no set has so many), the number of nodes written to `best`, and
    the work done. Work above `limit` means that the search stopped early.
    """
    nodes, links = graph.extent[NODES], graph.links
    goals = np.zeros(size + 2, np.int64)
    set_goals(goals, size, goal)
    chosen = np.empty(size + 1, np.int32)
    inside = np.zeros(size + 1, np.int64)  # edges among the first j chosen
    tried = np.zeros(size + 1, np.int64)  # how far the candidates for place j have been read
    joins = np.zeros(nodes, np.int64)  # a node's edges to the chosen
    near = np.empty(nodes, np.int32)  # nodes with such an edge, in order of discovery
    near_count = np.zeros(size + 2, np.int64)
    taken = np.zeros(nodes, np.bool_)
    found = members = work = depth = 0
    while depth >= 0 and work <= limit:
        work += 1
        lacking = goals[depth + 1] - inside[depth]
        # After the neighbours come all other nodes, if the set can afford one with no edge.
        if depth == size or tried[depth] >= near_count[depth] + (nodes if lacking <= 0 else 0):
            depth -= 1
            if depth >= 0:
                taken[chosen[depth]] = False
                for link in range(graph.start[chosen[depth]], graph.stop[chosen[depth]]):
                    joins[links[link, 0]] -= graph.counts[links[link, 1]]
            continue
        stranger = tried[depth] >= near_count[depth]
        node = tried[depth] - near_count[depth] if stranger else near[tried[depth]]
        tried[depth] += 1
        if taken[node] or joins[node] < lacking or (stranger and joins[node] > 0):
            continue
        # Each later node is the least connected in its turn, so has no more edges than this.
        to_come, degree = size - depth - 1, graph.stop[node] - graph.start[node]
        rising, heaviest = min(to_come, degree), graph.heaviest[node]
        hope = joins[node] * (to_come + 1) + heaviest * rising * (2 * to_come - rising + 1) // 2
        if inside[depth] + hope < goals[size] or (depth == 0 and heaviest < goals[2]):
            continue

        work += 2 * degree
        chosen[depth], taken[node] = node, True
        inside[depth + 1], near_count[depth + 1] = inside[depth] + joins[node], near_count[depth]
        for link in range(graph.start[node], graph.stop[node]):
            if joins[links[link, 0]] == 0:
                near[near_count[depth + 1]] = links[link, 0]
                near_count[depth + 1] += 1
            joins[links[link, 0]] += graph.counts[links[link, 1]]
        depth += 1
        tried[depth] = 0
        if inside[depth] >= goals[size]:
            found, members = inside[depth], depth
            for j in range(depth):
                best[j] = chosen[j]
            set_goals(goals, size, found + 1)
        for j in range(depth - 1):
            other = chosen[j]
            if joins[other] < joins[node] or (joins[other] == joins[node] and other > node):
                tried[depth] = 2 * nodes  # this set is built from another one
    return found, members, work
