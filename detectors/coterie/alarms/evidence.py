"""The facts behind a group, for a person to judge it by."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np

from coterie.alarms.events import Evidence, MemberEvidence, PairEvidence, Sides
from coterie.core.arrays import Floats, Ints, Slots
from coterie.methods.base import Method
from coterie.stream.nodes import Nodes

PAIRS_SHOWN = 10


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts `9` before `10`, and `host9` before `host10`."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(part) * (place % 2), part) for place, part in enumerate(parts)], name


class Span(NamedTuple):
    """The rows among some members in the last `snapshots`, and each member's expected edges."""

    snapshots: int
    steps: Ints
    rows: Slots
    expected: Floats


def in_order(members: Slots, nodes: Nodes) -> Slots:
    """Sources before targets, each in natural order."""
    slots = members.tolist()
    keys = zip(
        nodes.are_targets(members).tolist(),
        map(natural_order, map(nodes.name, slots)),
        slots,
        strict=True,
    )
    return np.array([slot for *_, slot in sorted(keys)], np.int32)


def sides_of(ordered: Slots, nodes: Nodes) -> Sides:
    names, sources = (
        list(map(nodes.name, ordered.tolist())),
        int((~nodes.are_targets(ordered)).sum()),
    )
    return Sides(sources=names[:sources], targets=names[sources:])


def describe(ordered: Slots, span: Span, method: Method) -> Evidence:
    nodes, expected = method.nodes, span.expected
    names = list(map(nodes.name, ordered.tolist()))
    by_slot = np.argsort(ordered)
    ends = by_slot[np.searchsorted(ordered, span.rows, sorter=by_slot)]
    links = np.unique(np.column_stack([np.sort(ends, axis=1), span.steps]), axis=0)[:, :2]
    degrees = np.bincount(links.reshape(-1), minlength=len(names)).tolist()
    pairs, counts = np.unique(links, axis=0, return_counts=True)
    strongest = np.argsort(-counts, kind="stable")[:PAIRS_SHOWN]
    new = method.newcomers(ordered, span.snapshots)
    members = [
        MemberEvidence(
            id=name,
            edges=degrees[i],
            expected_edges=_rounded(expected[i]),
            share=degrees[i] / max(1, 2 * len(links)),
        )
        for i, name in enumerate(names)
    ]
    if method.settings.bipartite:
        for member, is_target in zip(members, nodes.are_targets(ordered), strict=True):
            member["side"] = "target" if is_target else "source"
    evidence = Evidence(
        observed_edges=len(links),
        expected_edges=_rounded(expected.sum() / 2),
        snapshots=span.snapshots,
        exact=method.exact,
        members=sorted(members, key=lambda member: -member["edges"]),
        strongest_pairs=[
            PairEvidence(source=names[a], target=names[b], edges=count)
            for (a, b), count in zip(
                pairs[strongest].tolist(), counts[strongest].tolist(), strict=True
            )
        ],
    )
    if new is not None:
        evidence["new_members"] = list(compress(names, new))
    return evidence


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
