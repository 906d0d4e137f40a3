"""Where a plot puts each member of an alarm. Both coordinates run from -1 to 1."""

import math
from collections import Counter, defaultdict

from coterie.report.graphs import AlarmGraph, Node

Point = tuple[float, float]
Positions = dict[Node, Point]


def column_layout(graph: AlarmGraph) -> Positions:
    """Return positions in two columns, with the senders on the left."""
    is_left, positions = _left_side(graph), Positions()
    for x, side in ((-1.0, True), (1.0, False)):
        column = [node for node in graph.members if is_left[node] == side]
        positions |= {node: (x, 1 - (2 * i + 1) / len(column)) for i, node in enumerate(column)}
    return positions


def circle_layout(graph: AlarmGraph) -> Positions:
    """Return positions on a circle, in an order that makes a cycle run round it."""
    order = _along_busiest_flows(graph)
    angle = 2 * math.pi / len(order)
    return {node: (math.sin(i * angle), math.cos(i * angle)) for i, node in enumerate(order)}


def _along_busiest_flows(graph: AlarmGraph) -> list[Node]:
    """Order the members so that each is followed by the remaining one that it sends most to."""
    partners, remaining, order = _partners(graph), dict.fromkeys(graph.members), list[Node]()

    def rows_from_last(node: Node) -> int:
        flow = graph.flows.get((order[-1], node))
        return flow["rows"] if flow else 0

    while remaining:
        onward = [node for node in partners[order[-1]] if node in remaining] if order else []
        order.append(max(onward, key=rows_from_last, default=next(iter(remaining))))
        del remaining[order[-1]]
    return order


def _left_side(graph: AlarmGraph) -> dict[Node, bool]:
    """Return for each member whether it belongs in the left column."""
    members = graph.members
    if graph.is_bipartite:
        return {node: member["side"] == "source" for node, member in members.items()}
    if sum(member["role"] == "both" for member in members.values()) <= len(members) / 4:
        return {node: member["sent"] >= member["received"] for node, member in members.items()}
    return _opposite_their_partners(graph)


def _opposite_their_partners(graph: AlarmGraph) -> dict[Node, bool]:
    """Choose sides where rows run both ways, taking the member with the clearest case first."""
    partners, is_left = _partners(graph), dict[Node, bool]()

    def pull_to_left(node: Node) -> int:
        placed = ((other, rows) for other, rows in partners[node].items() if other in is_left)
        return sum(-rows if is_left[other] else rows for other, rows in placed)

    while waiting := [node for node in graph.members if node not in is_left]:
        node = max(waiting, key=lambda node: abs(pull_to_left(node)))
        is_left[node] = pull_to_left(node) >= 0
    return is_left


def _partners(graph: AlarmGraph) -> dict[Node, Counter[Node]]:
    """Return each member's partners, with the rows between them in both directions."""
    partners: dict[Node, Counter[Node]] = defaultdict(Counter)
    for (source, target), flow in graph.flows.items():
        partners[source][target] += flow["rows"]
        partners[target][source] += flow["rows"]
    return partners
