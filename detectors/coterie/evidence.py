"""The facts behind a group, for a person to judge it by."""

import re
from collections import Counter
from itertools import chain

import numpy as np

from coterie.events import Evidence, MemberEvidence, PairEvidence
from coterie.methods.base import Group, Method
from coterie.streams.nodes import Nodes

PAIRS_SHOWN = 10


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts `9` before `10`, and `host9` before `host10`."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(part) * (place % 2), part) for place, part in enumerate(parts)], name


def connected(group: Group, method: Method) -> Group:
    """The group without members that have no edge in it, which a fixed size can force in."""
    edges = method.window.edges(min(group.length, method.window.length))
    members = np.unique(edges[np.isin(edges, group.members).all(axis=1)])
    return Group(members, group.score, group.length)


def describe(group: Group, method: Method, nodes: Nodes) -> tuple[list[str], Evidence]:
    """The members' ids in order, and the evidence on them."""
    length = min(group.length, method.window.length)
    slots = sorted(group.members.tolist(), key=lambda slot: natural_order(nodes.name(slot)))
    names = [nodes.name(slot) for slot in slots]
    place = {slot: i for i, slot in enumerate(slots)}
    edges = method.window.edges(length)
    inside = edges[np.isin(edges, slots).all(axis=1)].tolist()
    links = [sorted((place[a], place[b])) for a, b in inside]
    degrees = Counter(chain.from_iterable(links))
    pairs = Counter((a, b) for a, b in sorted(links))
    expected = method.expected_edges(np.array(slots, np.int32), length)
    members = [
        MemberEvidence(
            id=name,
            edges=degrees[i],
            expected_edges=_rounded(expected[i]),
            share=degrees[i] / max(1, 2 * len(links)),
        )
        for i, name in enumerate(names)
    ]
    return names, Evidence(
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


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
