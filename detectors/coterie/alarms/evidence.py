"""The facts behind a group, for a person to judge it by."""

import re
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from coterie.alarms.events import Evidence, Flow, MemberEvidence, PairEvidence, Sides
from coterie.alarms.shapes import Flows, role_of, shape_of
from coterie.core.arrays import Floats, Ints, Slots
from coterie.methods.base import Method
from coterie.stream.nodes import Nodes
from coterie.stream.rows import Rows
from coterie.stream.turnover import moved

PAIRS_SHOWN, FLOWS_SHOWN = 10, 500
_DIGITS = re.compile(r"([0-9]+)")


@lru_cache(maxsize=4096)
def natural_order(name: str) -> tuple[tuple[tuple[int, str], ...], str]:
    """Sorts `9` before `10`, and `host9` before `host10`."""
    parts = _DIGITS.split(name)
    return tuple([(len(part) * (place % 2), part) for place, part in enumerate(parts)]), name


class Span(NamedTuple):
    """The rows among some members in the last `snapshots`, and each member's expected edges."""

    snapshots: int
    own_snapshots: int  # the same span in the detector's own steps
    steps: Ints
    own_places: Ints  # for each row, which of those it is in, from 0
    rows: Rows
    ends: Ints  # of the rows, as places among the members
    expected: Floats
    usual_amounts: Floats | None  # that each member sends and receives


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


def describe(ordered: Slots, span: Span, method: Method, exact: bool) -> Evidence:
    nodes, size = method.nodes, len(ordered)
    names, has_amounts = list(map(nodes.name, ordered.tolist())), bool(method.settings.amount)
    amounts, firsts = np.nan_to_num(span.rows.amounts), span.rows.firsts()

    def total(amount: float) -> float | None:
        return float(f"{amount:.14g}") if has_amounts else None

    sources, targets = span.ends.T
    low, high = np.minimum(sources, targets), np.maximum(sources, targets)
    pairs, pair_of = np.unique(low * size + high, return_inverse=True)
    links = np.unique(pair_of * span.own_snapshots + span.own_places) // span.own_snapshots
    counts, pair_amounts = np.bincount(links), np.bincount(pair_of, amounts)
    low, high = np.divmod(pairs, size)
    degrees = np.bincount(low, counts, size) + np.bincount(high, counts, size)
    arrows, arrow_of, rows = np.unique(
        sources * size + targets, return_inverse=True, return_counts=True
    )
    flows, flow_amounts = (
        Flows(size, *np.divmod(arrows, size), rows),
        np.bincount(arrow_of, amounts),
    )
    sent = np.bincount(sources[firsts], minlength=size).tolist()
    received = np.bincount(targets, minlength=size).tolist()
    own, usual = moved(span.rows, span.ends, size).sum(axis=1), span.usual_amounts
    strongest = np.argsort(-counts, kind="stable")[:PAIRS_SHOWN]
    members = [
        MemberEvidence(
            id=name,
            edges=int(degrees[i]),
            expected_edges=_rounded(span.expected[i]),
            share=int(degrees[i]) / max(1, 2 * len(links)),
            sent=sent[i],
            received=received[i],
            role=role_of(sent[i], received[i]),
            amount=total(own[i]),
            usual_amount=None if usual is None else _rounded(usual[i].sum()),
        )
        for i, name in enumerate(names)
    ]
    if method.settings.bipartite:
        for member, is_target in zip(members, nodes.are_targets(ordered), strict=True):
            member["side"] = "target" if is_target else "source"
    evidence = Evidence(
        observed_edges=len(links),
        expected_edges=_rounded(span.expected.sum() / 2),
        snapshots=span.snapshots,
        exact=exact,
        members=sorted(members, key=lambda member: -member["edges"]),
        strongest_pairs=[
            PairEvidence(source=names[low[i]], target=names[high[i]], edges=int(counts[i]))
            for i in strongest
        ],
        shape=shape_of(flows),
        rows=int(firsts.sum()),
        amount=total(amounts[firsts].sum()),
        usual_amount=None if usual is None else _rounded(usual[:, 0].sum()),
        flows=[
            Flow(
                source=names[flows.sources[i]],
                target=names[flows.targets[i]],
                rows=int(rows[i]),
                amount=total(flow_amounts[i]),
            )
            for i in np.argsort(-rows, kind="stable")[:FLOWS_SHOWN]
        ],
    )
    for pair, i in zip(evidence["strongest_pairs"], strongest, strict=True) if has_amounts else ():
        pair["amount"] = total(pair_amounts[i])
    if (new := method.newcomers(ordered, span.own_snapshots)) is not None:
        evidence["new_members"] = list(compress(names, new))
    return evidence


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
