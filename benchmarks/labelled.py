"""Score `coterie.detect`, with no settings, against known bad ids, beside simple peers.

    python benchmarks/labelled.py FILE IDS

IDS is what `coterie detect --known` takes. Each method gives its first 15 groups. A group is
*mostly bad* if two or more of its members are known, and their share is at least halfway from the
base rate to 1. Of a two-sided group, only the side of the known ids is counted.

The peer *busiest ids* has no groups. It names as many ids as Coterie's list does, and takes those
with the most partners.
"""

import argparse
from pathlib import Path

import networkx as nx

import coterie
from coterie.reading import Diagnostics, EdgeFile
from coterie.report import KnownIds
from static_peers import densest_subgraphs, louvain

PAGE = 15
PEERS = {"Densest subgraphs": densest_subgraphs, "Louvain": louvain}
TITLES = ("Method", "Groups", "Mostly bad", "Ids named", "Bad among them", "Bad ids missed")


def measure(path, ids):
    """Return a score, as `report.known` has it, for Coterie's alarms, its list and each peer."""
    report = coterie.detect(path, top=PAGE)
    settings, known, graph = report.settings, KnownIds(ids, Diagnostics()), nx.Graph()
    # In two-sided data, the source 7 and the target 7 are two nodes.
    sides = ("sources", "targets" if settings.bipartite else "sources")
    with EdgeFile(path, settings) as file:
        for batch in known.watch(file.in_order()):
            for ends in batch.ends.tolist():
                graph.add_edge(*zip(sides, (batch.names[end] for end in ends), strict=True))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    graph = nx.convert_node_labels_to_integers(graph, label_attribute="node")  # for a fixed order

    def as_group(numbers):
        nodes = [graph.nodes[number]["node"] for number in numbers]
        by_side = {side: [name for own, name in nodes if own == side] for side in sides}
        return {"community": [name for _, name in nodes], "sides": by_side}

    found = {"Coterie's alarms": report.alarms, "Coterie's list": report.groups}
    found |= {name: list(map(as_group, peer(graph, PAGE))) for name, peer in PEERS.items()}
    scores = {name: known.score(settings, [], groups) for name, groups in found.items()}
    sources = (number for number, (side, _) in graph.nodes("node") if side == "sources")
    busiest = sorted(sources, key=graph.degree, reverse=True)
    named = scores["Coterie's list"]["groups"]["members"]
    singles = [as_group([number]) for number in busiest[:named]]
    return scores | {"Busiest ids": known.score(settings, [], singles)}


def mostly_bad(score):
    """Count the groups that are mostly bad."""
    least = (1 + score["base_rate"]) / 2
    return sum(group["known"] >= max(2, least * group["members"]) for group in score["by_group"])


def main():
    """Print a table with a row for each method."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("ids", type=Path)
    options = parser.parse_args()
    scores = measure(options.file, options.ids)
    data = next(iter(scores.values()))  # every score has the same totals of the data
    print(f"{data['in_data']:,} of {data['population']:,} ids are bad: {data['base_rate']:.1%}\n")
    print(f"| {' | '.join(TITLES)} |\n{'|---' * len(TITLES)}|")
    for name, score in scores.items():
        total = score["groups"]
        shares = f"{total['share'] or 0:.1%} | {1 - (total['recall'] or 0):.1%}"
        print(
            f"| {name} | {total['count']} | {mostly_bad(score)} | {total['members']:,} | {shares} |"
        )


if __name__ == "__main__":
    main()
