"""An alarm's members and flows as a directed graph, and where to draw each member."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from coterie.alarms.events import Flow
from coterie.report.optional import optional

Node = str | tuple[str, str]  # an id; with its side, where both sides have that id
Places = dict[Node, tuple[float, float]]


@dataclass
class Network:
    facts: dict[str, Any]
    members: dict[Node, Mapping[str, Any]]  # the busiest first
    flows: dict[tuple[Node, Node], Flow]  # likewise

    def to_networkx(self) -> Any:
        graph = optional("networkx").DiGraph(**_known(self.facts))
        graph.add_nodes_from((node, _known(member)) for node, member in self.members.items())
        for ends, flow in self.flows.items():
            graph.add_edge(*ends, **_known({"rows": flow["rows"], "amount": flow["amount"]}))
        return graph

    def busiest(self, members: int, flows: int) -> "Network":
        kept = dict(list(self.members.items())[:members])
        among = [(ends, flow) for ends, flow in self.flows.items() if kept.keys() >= set(ends)]
        return Network(self.facts, kept, dict(among[:flows]))

    @property
    def has_two_sides(self) -> bool:
        has_sides = any("side" in member for member in self.members.values())
        return has_sides or self.facts["shape"] in ("fan_in", "fan_out", "two_sided")

    def in_columns(self) -> Places:
        """Senders on the left."""
        on_left, places = self._on_left(), Places()
        for x, side in ((-1.0, True), (1.0, False)):
            column = [node for node in self.members if on_left[node] == side]
            places |= {n: (x, 1 - (2 * i + 1) / len(column)) for i, n in enumerate(column)}
        return places

    def in_a_circle(self) -> Places:
        """Each stands before its main recipient, so that a cycle runs round it."""
        ties, left, order = self._ties(), dict.fromkeys(self.members), list[Node]()
        while left:
            onward = [n for n in ties[order[-1]] if n in left] if order else []
            order.append(
                max(onward, key=lambda n: self._rows(order[-1], n), default=next(iter(left)))
            )
            del left[order[-1]]
        turn = 2 * math.pi / len(order)
        return {node: (math.sin(i * turn), math.cos(i * turn)) for i, node in enumerate(order)}

    def _on_left(self) -> dict[Node, bool]:
        members = self.members
        if any("side" in member for member in members.values()):
            return {node: member["side"] == "source" for node, member in members.items()}
        if sum(member["role"] == "both" for member in members.values()) <= len(members) / 4:
            return {node: m["sent"] >= m["received"] for node, m in members.items()}
        # Rows run both ways, so each member goes opposite its partners.
        ties, sides = self._ties(), dict[Node, bool]()
        while waiting := [node for node in members if node not in sides]:
            pulls = {
                node: sum(rows * (1 - 2 * sides[n]) for n, rows in ties[node].items() if n in sides)
                for node in waiting
            }
            node = max(waiting, key=lambda n: abs(pulls[n]))
            sides[node] = pulls[node] >= 0
        return sides

    def _rows(self, source: Node, target: Node) -> int:
        return self.flows[source, target]["rows"] if (source, target) in self.flows else 0

    def _ties(self) -> dict[Node, Counter[Node]]:
        ties: dict[Node, Counter[Node]] = defaultdict(Counter)
        for (source, target), flow in self.flows.items():
            ties[source][target] += flow["rows"]
            ties[target][source] += flow["rows"]
        return ties


def network_of(alarm: Mapping[str, Any], flows: list[Flow]) -> Network:
    evidence = alarm["evidence"]
    twice = {name for name, times in Counter(alarm["community"]).items() if times > 1}

    def node(side: str, name: str) -> Node:
        return (side, name) if name in twice else name

    return Network(
        {"alarm_id": alarm["id"], "shape": evidence["shape"], "rarity": alarm.get("rarity")},
        {node(member.get("side"), member["id"]): member for member in evidence["members"]},
        {
            (node("source", flow["source"]), node("target", flow["target"])): flow
            for flow in sorted(flows, key=lambda flow: -flow["rows"])
        },
    )


def _known(facts: Mapping[str, Any]) -> dict[str, Any]:
    """Graph file formats have no null."""
    return {name: value for name, value in facts.items() if value is not None}
