"""Writes a group as GraphML, with its times, for Gephi and other tools for graphs."""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from coterie.alarms.group_rows import GroupRows
from coterie.alarms.shapes import role_of

_TIMES = {"first_row_time": "string", "last_row_time": "string"}
_TIMES |= {"first_step": "long", "last_step": "long"}
# Gephi shows `label` as a node's name, and takes `weight` for an edge's strength.
_ATTRIBUTES = {
    "node": {"label": "string", "side": "string", "role": "string"}
    | {"sent": "long", "received": "long", **_TIMES},
    "edge": {"weight": "double", "rows": "long", "amount": "double", **_TIMES},
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def as_graphml(rows: GroupRows) -> bytes:
    """Return a directed graph, with a node for each member and an edge for each flow."""
    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    for owner, attributes in _ATTRIBUTES.items():
        for name, kind in attributes.items():
            key = {"id": _key(owner, name), "for": owner, "attr.name": name, "attr.type": kind}
            SubElement(root, "key", key)
    graph, size = SubElement(root, "graph", edgedefault="directed"), len(rows.ids)
    sent, received = (counts.tolist() for counts in rows.sent_and_received())
    extents = rows.extents(size, *rows.ends.T)
    for i, name in enumerate(rows.ids):
        values = {"label": name, "side": rows.side(i), "role": role_of(sent[i], received[i])}
        counts = {"sent": sent[i], "received": received[i]}
        _add_data(SubElement(graph, "node", id=f"n{i}"), {**values, **counts, **extents.of(i)})
    flows, flow_of = rows.flows()
    extents, amounts = rows.extents(len(flows.rows), flow_of), rows.totals(flow_of)
    has_amounts = not np.isnan(rows.amounts).all()
    for i, (source, target, count) in enumerate(np.column_stack(flows[1:]).tolist()):
        edge = SubElement(graph, "edge", source=f"n{source}", target=f"n{target}")
        amount = f"{amounts[i]:.14g}" if has_amounts else None
        _add_data(edge, {"weight": count, "rows": count, "amount": amount, **extents.of(i)})
    indent(root, "")
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def _key(owner: str, name: str) -> str:
    return f"{owner}_{name}" if name in _TIMES else name


def _add_data(element: Element, values: Mapping[str, Any]) -> None:
    """GraphML has no null, so unknown values are left out. XML cannot hold control characters."""
    for name, value in values.items():
        if value is not None:
            text = _NOT_IN_XML.sub(lambda match: repr(match[0])[1:-1], str(value))
            SubElement(element, "data", key=_key(element.tag, name)).text = text
