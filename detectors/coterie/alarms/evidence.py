"""The facts behind a group, for a person to judge it by."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coterie.alarms.events import Evidence, Flow, MemberEvidence, PairEvidence
from coterie.alarms.naming import NamedMembers
from coterie.alarms.shapes import Flows, role_of, shape_of
from coterie.core.arrays import Floats, Ints
from coterie.methods.base import Method
from coterie.stream.amounts import sent_and_received
from coterie.stream.rows import Rows

PAIRS_SHOWN, FLOWS_SHOWN, MEMBERS_DESCRIBED = 10, 500, 1000
Total = Callable[[float], float | None]  # gives a sum of amounts as it is reported


class Span(NamedTuple):
    """The rows among a group's members over the time that its evidence covers.

    Attributes:
        snapshots: The length of that time, in the stream's steps.
        own_snapshots: The same in the detector's own steps.
        steps: The stream's step of each row.
        own_places: Which of the detector's steps each row is in, counted from 0.
        rows: The rows themselves.
        ends: Each row's source and target, as places among the members.
        expected: The edges that each member would usually have had to the others.
        usual_amounts: What each would usually have sent and received, if that is known.
    """

    snapshots: int
    own_snapshots: int
    steps: Ints
    own_places: Ints
    rows: Rows
    ends: Ints
    expected: Floats
    usual_amounts: Floats | None


class _Pairs(NamedTuple):
    """The pairs of members that have rows, whichever way those run."""

    low: Ints
    high: Ints
    edges: Ints  # the snapshots in which each has a row
    amounts: Floats


def describe(members: NamedMembers, span: Span, method: Method, exact: bool) -> Evidence:
    """Return the evidence for a group. `exact` says whether the search for it was complete."""
    total, usual = _total if method.settings.amount else _no_total, span.usual_amounts
    pairs, firsts = _count_pairs(span, len(members.ids)), span.rows.firsts()
    flows, flow_amounts = count_flows(span.ends, span.rows.amounts, len(members.ids))
    described = _describe_members(members.ids, span, pairs, total)
    if method.settings.bipartite:
        for place, member in described.items():
            member["side"] = "source" if place < members.sources else "target"
    busiest = np.argsort(-flows.rows, kind="stable")[:FLOWS_SHOWN]
    evidence = Evidence(
        observed_edges=int(pairs.edges.sum()),
        expected_edges=_rounded(span.expected.sum() / 2),
        snapshots=span.snapshots,
        exact=exact,
        members=list(described.values()),
        strongest_pairs=_strongest_pairs(members.ids, pairs, total),
        shape=shape_of(flows),
        rows=int(firsts.sum()),
        amount=total(np.nan_to_num(span.rows.amounts)[firsts].sum()),
        usual_amount=None if usual is None else _rounded(usual[:, 0].sum()),
        flows=name_flows(members.ids, flows, flow_amounts, busiest, total is _total),
    )
    if (new := method.newcomers(members.slots, members.is_target, span.own_snapshots)) is not None:
        evidence["new_members"] = [members.ids[i] for i in sorted(described) if new[i]]
    if omitted := len(members.ids) - len(described):
        evidence["omitted_members"] = omitted
    return evidence


def count_flows(ends: Ints, amounts: Floats, size: int) -> tuple[Flows, Floats]:
    """Return the rows from each of `size` members to each other, and their total amounts."""
    codes, flow_of, rows = np.unique(
        ends[:, 0] * size + ends[:, 1], return_inverse=True, return_counts=True
    )
    totals = np.bincount(flow_of, np.nan_to_num(amounts)).astype(np.float64)
    return Flows(size, *np.divmod(codes, size), rows), totals


def name_flows(
    ids: list[str], flows: Flows, amounts: Floats, which: Ints, with_amounts: bool
) -> list[Flow]:
    """Return some of the results of `count_flows` as users see them."""
    return [
        Flow(
            source=ids[flows.sources[i]],
            target=ids[flows.targets[i]],
            rows=int(flows.rows[i]),
            amount=_total(amounts[i]) if with_amounts else None,
        )
        for i in which
    ]


def _count_pairs(span: Span, size: int) -> _Pairs:
    codes = span.ends.min(axis=1) * size + span.ends.max(axis=1)
    codes, pair_of = np.unique(codes, return_inverse=True)
    # A pair has one edge for each snapshot in which it has any rows.
    edges = np.unique(pair_of * span.own_snapshots + span.own_places) // span.own_snapshots
    amounts = np.bincount(pair_of, np.nan_to_num(span.rows.amounts)).astype(np.float64)
    return _Pairs(*np.divmod(codes, size), np.bincount(edges), amounts)


def _describe_members(
    ids: list[str], span: Span, pairs: _Pairs, total: Total
) -> dict[int, MemberEvidence]:
    """Return the busiest members by their places in `ids`, the busiest first."""
    size, usual, all_ends = len(ids), span.usual_amounts, max(1, 2 * int(pairs.edges.sum()))
    degrees = np.bincount(pairs.low, pairs.edges, size) + np.bincount(pairs.high, pairs.edges, size)
    sent = np.bincount(span.ends[span.rows.firsts(), 0], minlength=size).tolist()
    received = np.bincount(span.ends[:, 1], minlength=size).tolist()
    amounts = sent_and_received(span.rows, span.ends, size).sum(axis=1)
    return {
        i: MemberEvidence(
            id=ids[i],
            edges=int(degrees[i]),
            expected_edges=_rounded(span.expected[i]),
            share=int(degrees[i]) / all_ends,
            sent=sent[i],
            received=received[i],
            role=role_of(sent[i], received[i]),
            amount=total(amounts[i]),
            usual_amount=None if usual is None else _rounded(usual[i].sum()),
        )
        for i in np.argsort(-degrees, kind="stable")[:MEMBERS_DESCRIBED].tolist()
    }


def _strongest_pairs(ids: list[str], pairs: _Pairs, total: Total) -> list[PairEvidence]:
    strongest = []
    for i in np.argsort(-pairs.edges, kind="stable")[:PAIRS_SHOWN]:
        source, target = ids[pairs.low[i]], ids[pairs.high[i]]
        strongest.append(PairEvidence(source=source, target=target, edges=int(pairs.edges[i])))
        if (amount := total(pairs.amounts[i])) is not None:
            strongest[-1]["amount"] = amount
    return strongest


def _total(amount: float) -> float | None:
    """Return a sum without the noise that adding floats leaves in its last digits."""
    return float(f"{amount:.14g}")


def _no_total(_: float) -> float | None:
    return None


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
