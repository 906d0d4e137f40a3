"""An alarm's members and flows as a directed graph."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from coterie.alarms.events import Flow
from coterie.alarms.sides import sided_members
from coterie.report.optional import import_optional

Node = str | tuple[str, str]  # an id, or (side, id) where both sides have that id


@dataclass
class AlarmGraph:
    """Who sent to whom within one alarm.

    Attributes:
        attributes: The alarm's `alarm_id`, `shape` and `rarity`.
        members: Each member's evidence, the busiest member first. Those that a large alarm's
            evidence omits have only an id and a side.
        flows: The flow for each pair of sender and receiver, the busiest first.
    """

    attributes: dict[str, Any]
    members: dict[Node, Mapping[str, Any]]
    flows: dict[tuple[Node, Node], Flow]

    @classmethod
    def of(cls, alarm: Mapping[str, Any], flows: list[Flow]) -> Self:
        """Return the graph of an alarm's members and these flows between them."""
        evidence = alarm["evidence"]
        on_both_sides = {name for name, times in Counter(alarm["community"]).items() if times > 1}

        def node(side: str | None, name: str) -> Node:
            return (side, name) if side and name in on_both_sides else name

        members = {node(member.get("side"), member["id"]): member for member in evidence["members"]}
        if "omitted_members" in evidence:
            for side, name in sided_members(alarm):
                undescribed = {"id": name, "role": None} | ({"side": side} if side else {})
                members.setdefault(node(side, name), undescribed)
        return cls(
            {"alarm_id": alarm["id"], "shape": evidence["shape"], "rarity": alarm.get("rarity")},
            members,
            {
                (node("source", flow["source"]), node("target", flow["target"])): flow
                for flow in sorted(flows, key=lambda flow: -flow["rows"])
            },
        )

    @property
    def is_bipartite(self) -> bool:
        """Whether the network keeps sources and targets apart, so that members have a `side`."""
        return any("side" in member for member in self.members.values())

    @property
    def has_two_sides(self) -> bool:
        """Whether the members fall into two sides, by the network's kind or the group's shape."""
        return self.is_bipartite or self.attributes["shape"] in ("fan_in", "fan_out", "two_sided")

    def busiest(self, members: int, flows: int) -> Self:
        """Return the graph of at most so many members, and at most so many flows among them."""
        kept = dict(list(self.members.items())[:members])
        among = [(ends, flow) for ends, flow in self.flows.items() if kept.keys() >= set(ends)]
        return replace(self, members=kept, flows=dict(among[:flows]))

    def to_networkx(self) -> Any:
        """Return the graph as a networkx `DiGraph`."""
        graph = import_optional("networkx").DiGraph(**_without_none(self.attributes))
        graph.add_nodes_from((node, _without_none(member)) for node, member in self.members.items())
        for ends, flow in self.flows.items():
            graph.add_edge(*ends, **_without_none({"rows": flow["rows"], "amount": flow["amount"]}))
        return graph


def _without_none(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the unknown values, since graph file formats have no null."""
    return {name: value for name, value in attributes.items() if value is not None}
