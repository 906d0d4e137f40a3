"""Two simple ways to find groups that ignore time, to compare Coterie with.

Each takes a networkx graph of all pairs that ever met, and returns sets of nodes, the best first.
"""

import networkx as nx


def louvain(graph, count):
    """Return the Louvain method's communities that have the most edges for each member."""
    communities = nx.community.louvain_communities(graph, seed=0)
    communities.sort(key=lambda nodes: -graph.subgraph(nodes).number_of_edges() / len(nodes))
    return communities[:count]


def densest_subgraphs(graph, count):
    """Return the densest subgraph by greedy peeling, then that of the other nodes, and so on."""
    rest, found = graph.copy(), []
    while len(found) < count and rest.number_of_edges():
        found.append(set(nx.approximation.densest_subgraph(rest, 1, method="greedy++")[1]))
        rest.remove_nodes_from(found[-1])
    return found
