"""A group's members and flows as a networkx graph."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from coterie.alarms.events import Flow
from coterie.alarms.sides import sided_members
from coterie.report.optional import import_optional


def as_networkx(group: Mapping[str, Any], flows: list[Flow]) -> Any:
    """Return the `DiGraph` of an alarm's or a ranked group's members, and these flows."""
    evidence = group["evidence"]
    on_both_sides = {name for name, times in Counter(group["community"]).items() if times > 1}

    def node(side: str | None, name: str) -> str | tuple[str, str]:
        return (side, name) if side and name in on_both_sides else name

    facts = {"alarm_id": group.get("alarm_id", group["id"]), "shape": evidence["shape"]}
    graph = import_optional("networkx").DiGraph(**_known(facts | {"rarity": group.get("rarity")}))
    graph.add_nodes_from((node(m.get("side"), m["id"]), _known(m)) for m in evidence["members"])
    for side, name in sided_members(group) if "omitted_members" in evidence else ():
        graph.add_node(node(side, name), **_known({"id": name, "side": side}))
    for flow in flows:
        ends = node("source", flow["source"]), node("target", flow["target"])
        graph.add_edge(*ends, **_known({"rows": flow["rows"], "amount": flow["amount"]}))
    return graph


def _known(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the unknown values, since graph file formats have no null."""
    return {name: value for name, value in attributes.items() if value is not None}
