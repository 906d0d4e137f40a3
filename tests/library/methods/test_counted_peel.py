"""The quick peel of H-Mix against the obvious one."""

from collections import Counter

import numpy as np
import pytest

from coterie.graph.adjacency import empty_graph, widen_counts
from coterie.graph.counted_peel import last_to_go, new_queue
from coterie.graph.peel import tie_order
from coterie.graph.snapshot import distinct_edges
from coterie.stream.window import Window


def slow_peel(edges, keys, size):
    left = {node for edge in edges for node in edge}
    while len(left) > size:
        degrees = Counter(node for edge in edges for node in edge)
        left.remove(min(left, key=lambda node: (degrees[node], -keys[node])))
        edges = [edge for edge in edges if left.issuperset(edge)]
    return left, len(edges)


@pytest.mark.parametrize(("nodes", "edges"), [(5, 2), (30, 40), (400, 150)])
def test_the_same_nodes_are_left(nodes, edges):
    rng, window = np.random.default_rng(nodes), Window(4)
    keys, found = rng.permutation(nodes), np.empty(6, np.int32)
    for _ in range(4):
        ends = (nodes * rng.random((edges, 2)) ** 2).astype(np.int32)
        snapshot = distinct_edges(ends[ends[:, 0] != ends[:, 1]], keys)
        window.extend(snapshot, np.array([len(snapshot)]))
    graph = empty_graph(window.log, window.newest, 4, np.full(nodes, -1, np.int32))
    queue = new_queue(graph, by_key := tie_order(graph, keys))
    for length in (1, 2, 4):
        widen_counts(graph, len(window.edges(length)))
        count, inside = last_to_go(graph, by_key, queue, found)
        expected = slow_peel(window.edges(length).tolist(), keys, 6)
        assert (set(graph.slot[found[:count]].tolist()), inside) == expected
