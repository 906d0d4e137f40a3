"""Writes a group as GraphML, with its times, for Gephi and other tools for graphs."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from coterie.alarms.group_rows import GroupRows
from coterie.alarms.shapes import role_of

LINES_IN_PART = 2000
_TIMES = {"first_row_time": "string", "last_row_time": "string"}
_TIMES |= {"first_step": "long", "last_step": "long"}
# Gephi shows `label` as a node's name, and takes `weight` for an edge's strength.
_ATTRIBUTES = {
    "node": {"label": "string", "side": "string", "link": "string", "role": "string"}
    | {"sent": "long", "received": "long", **_TIMES},
    "edge": {"weight": "double", "rows": "long", "amount": "double", **_TIMES},
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def as_graphml(rows: GroupRows, note: str | None = None) -> Iterator[bytes]:
    """Yield a directed graph in parts, with a node for each member and an edge for each flow."""
    lines = _lines(rows, note)
    while part := "".join(islice(lines, LINES_IN_PART)):
        yield part.encode()


def _lines(rows: GroupRows, note: str | None) -> Iterator[str]:
    """Write the text by hand, since a tree of elements would take a gigabyte for a large swarm."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for owner, attributes in _ATTRIBUTES.items():
        for name, kind in attributes.items():
            key = _key(owner, name)
            yield f'<key id="{key}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>\n'
    yield '<graph edgedefault="directed">\n'
    if note:
        yield f"<desc>{_text(note)}</desc>\n"
    sent, received = (counts.tolist() for counts in rows.sent_and_received())
    extents = rows.extents(len(rows.ids), *rows.ends.T)
    for i, name in enumerate(rows.ids):
        role = role_of(sent[i], received[i])
        link = (column := rows.link(i)) and _text(column)
        values = {"label": _text(name), "side": rows.side(i), "link": link, "role": role}
        counts = {"sent": sent[i], "received": received[i]}
        yield f'<node id="n{i}">{_data("node", {**values, **counts, **extents.of(i)})}</node>\n'
    flows, flow_of = rows.flows()
    extents, amounts = rows.extents(len(flows.rows), flow_of), rows.totals(flow_of)
    has_amounts = not np.isnan(rows.amounts).all()
    for i, (source, target, count) in enumerate(np.column_stack(flows[1:]).tolist()):
        amount = f"{amounts[i]:.14g}" if has_amounts else None
        data = _data("edge", {"weight": count, "rows": count, "amount": amount, **extents.of(i)})
        yield f'<edge source="n{source}" target="n{target}">{data}</edge>\n'
    yield "</graph>\n</graphml>\n"


def _key(owner: str, name: str) -> str:
    return f"{owner}_{name}" if name in _TIMES else name


def _data(owner: str, values: Mapping[str, Any]) -> str:
    """Return the elements for the values that are known, since GraphML has no null."""
    known = ((_key(owner, name), value) for name, value in values.items() if value is not None)
    return "".join(f'<data key="{key}">{value}</data>' for key, value in known)


def _text(text: str) -> str:
    """Return a user's text as XML. That cannot hold control characters, so those are spelled."""
    return escape(_NOT_IN_XML.sub(lambda match: repr(match[0])[1:-1], text))
