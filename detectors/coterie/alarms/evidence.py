"""The facts behind a group, for a person to judge it by."""

import re
from collections import Counter
from itertools import chain, compress

import numpy as np

from coterie.alarms.events import Evidence, MemberEvidence, PairEvidence, Sides
from coterie.methods.base import Group, Method
from coterie.stream.nodes import Nodes

PAIRS_SHOWN = 10


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts `9` before `10`, and `host9` before `host10`."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(part) * (place % 2), part) for place, part in enumerate(parts)], name


def describe(
    group: Group, method: Method, nodes: Nodes
) -> tuple[list[str], Sides | None, Evidence]:
    """The members' ids in order, their sides if there are two, and the evidence on them."""
    length = min(group.length, method.window.length)
    slots = sorted(group.members.tolist(), key=lambda slot: _place(nodes, slot))
    names = [nodes.name(slot) for slot in slots]
    place = {slot: i for i, slot in enumerate(slots)}
    edges = method.window.edges(length)
    inside = edges[np.isin(edges, slots).all(axis=1)].tolist()
    links = [sorted((place[a], place[b])) for a, b in inside]
    degrees = Counter(chain.from_iterable(links))
    pairs = Counter((a, b) for a, b in sorted(links))
    ordered = np.array(slots, np.int32)
    expected, new = method.expected_edges(ordered, length), method.newcomers(ordered, length)
    members = [
        MemberEvidence(
            id=name,
            edges=degrees[i],
            expected_edges=_rounded(expected[i]),
            share=degrees[i] / max(1, 2 * len(links)),
        )
        for i, name in enumerate(names)
    ]
    sides = None
    if method.settings.bipartite:
        sources = len(slots) - int(nodes.are_targets(ordered).sum())
        sides = Sides(sources=names[:sources], targets=names[sources:])
        for i, member in enumerate(members):
            member["side"] = "source" if i < sources else "target"
    evidence = Evidence(
        observed_edges=len(links),
        expected_edges=_rounded(expected.sum() / 2),
        snapshots=length,
        exact=method.exact,
        members=sorted(members, key=lambda member: -member["edges"]),
        strongest_pairs=[
            PairEvidence(source=names[a], target=names[b], edges=count)
            for (a, b), count in pairs.most_common(PAIRS_SHOWN)
        ],
    )
    if new is not None:
        evidence["new_members"] = list(compress(names, new))
    return names, sides, evidence


def _place(nodes: Nodes, slot: int) -> tuple[bool, object]:
    return bool(nodes.are_targets(np.array([slot], np.int32))[0]), natural_order(nodes.name(slot))


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
