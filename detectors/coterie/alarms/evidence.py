"""The facts behind a group, for a person to judge it by."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from coterie.alarms.bursts import find_bursts
from coterie.alarms.events import Distinctive, Evidence, Flow, MemberEvidence, PairEvidence
from coterie.alarms.group_rows import GroupRows
from coterie.alarms.shapes import role_of, shape_of
from coterie.alarms.sharing import shared_text, shared_values
from coterie.alarms.wording import shape_text
from coterie.core.arrays import Flags, Floats, Ints
from coterie.stream.amounts import sent_and_received
from coterie.stream.clock import Clock
from coterie.stream.rows import NO_SERIAL

PAIRS_SHOWN, FLOWS_SHOWN, MEMBERS_DESCRIBED, CORE_SIZE = 10, 500, 1000, 20
Total = Callable[[float], float | None]  # gives a sum of amounts as it is reported


class BucketGrid(NamedTuple):
    """A detector's buckets: each has `span` of the stream's steps, and one begins at `origin`."""

    span: int = 1
    origin: int = 1


class Context(NamedTuple):
    """What the evidence for a group needs besides its rows.

    Attributes:
        first: The first step that the evidence covers.
        last: The last such step.
        buckets: A pair has one edge for each of these in which it has any rows.
        expected: The edges that each member would usually have had to the others.
        usual_amounts: What each would usually have sent and received, if that is known.
        is_new: Which members are new to the network, if that is known.
        exact: Whether the search for the group was complete.
    """

    first: int
    last: int
    buckets: BucketGrid
    expected: Floats
    usual_amounts: Floats | None
    is_new: Flags | None
    exact: bool


class Pairs(NamedTuple):
    """The pairs of members that have rows, whichever way those run."""

    low: Ints
    high: Ints
    edges: Ints
    amounts: Floats

    @classmethod
    def of(cls, rows: GroupRows, buckets: BucketGrid) -> "Pairs":
        """Return the pairs in some rows, with their edges in these buckets."""
        size, own_steps = len(rows.ids), (rows.steps - buckets.origin) // buckets.span
        codes = rows.ends.min(axis=1) * size + rows.ends.max(axis=1)
        codes, pair_of = np.unique(codes, return_inverse=True)
        # Steps are in order, so this numbers the distinct ones from 0.
        own_steps = np.diff(own_steps, prepend=own_steps[:1]).astype(np.bool_).cumsum()
        edges = np.unique(pair_of * len(own_steps) + own_steps) // max(1, len(own_steps))
        return cls(*np.divmod(codes, size), np.bincount(edges), rows.totals(pair_of))

    def degrees(self, size: int) -> Ints:
        """Return the edges of each of `size` members."""
        ends = np.append(self.low, self.high)
        return np.bincount(ends, np.tile(self.edges, 2), size).astype(np.int64)


def describe(
    rows: GroupRows,
    context: Context,
    distinctive: list[Distinctive],
    clock: Clock,
    has_amounts: bool,
) -> Evidence:
    """Return the evidence for a group, given what is distinctive about its rows."""
    total, usual = _total if has_amounts else _no_total, context.usual_amounts
    pairs, firsts, extent = Pairs.of(rows, context.buckets), rows.firsts(), rows.extent()
    order = core_first(rows, pairs, distinctive)[:MEMBERS_DESCRIBED].tolist()
    shape = shape_of(rows.flows()[0])
    evidence = Evidence(
        observed_edges=int(pairs.edges.sum()),
        expected_edges=_rounded(context.expected.sum() / 2),
        snapshots=context.last - context.first + 1,
        exact=context.exact,
        members=_describe_members(order, rows, pairs, context, total),
        strongest_pairs=_strongest_pairs(rows.ids, pairs, total),
        shape=shape,
        rows=int(firsts.sum()),
        amount=total(np.nan_to_num(rows.amounts)[firsts].sum()),
        usual_amount=None if usual is None else _rounded(usual[:, 0].sum()),
        flows=named_flows(rows, has_amounts, FLOWS_SHOWN),
        first_step=context.first,
        first_time=clock.time_of(context.first),
        first_row_time=extent["first_row_time"],
        last_row_time=extent["last_row_time"],
        pairs=len(pairs.edges),
        shape_text=shape_text(shape, len(pairs.edges), len(rows.ids)),
        bursts=find_bursts(rows, clock.bucket),
        distinctive=distinctive,
    )
    if shared := shared_values(rows):
        evidence["shared"], evidence["shape_text"] = shared, f"sharing {shared_text(shared)}"
    if context.is_new is not None:
        evidence["new_members"] = [rows.ids[i] for i in sorted(order) if context.is_new[i]]
    if omitted := len(rows.ids) - len(order):
        evidence["omitted_members"] = omitted
    return evidence


def core_first(rows: GroupRows, pairs: Pairs, distinctive: list[Distinctive]) -> Ints:
    """Return the members' places, those with the most edges and then the most rows first.

    A member whose rows are unlike the others', such as one who reported them, comes last.
    """
    size = len(rows.ids)
    odd = {own["member"] for own in distinctive if "others_share" in own and "mutual" not in own}
    is_odd = [name in odd and rows.side(i) != "target" for i, name in enumerate(rows.ids)]
    # That a snapshot lists an edge twice means nothing.
    involved = np.bincount(rows.ends[rows.serials != NO_SERIAL].reshape(-1), minlength=size)
    order = np.lexsort((-involved, -pairs.degrees(size)))
    described = order[:MEMBERS_DESCRIBED]  # which an odd member must not fall out of
    order[:MEMBERS_DESCRIBED] = described[np.array(is_odd)[described].argsort(kind="stable")]
    return order


def core_of(members: list[MemberEvidence]) -> list[str]:
    """Return the ids of the first members. Where there are two sides, each has half the room."""
    sides = [[m["id"] for m in members if m.get("side") == s] for s in (None, "source", "target")]
    return [*sides[0][:CORE_SIZE], *sides[1][: CORE_SIZE // 2], *sides[2][: CORE_SIZE // 2]]


def named_flows(rows: GroupRows, has_amounts: bool, most: int | None = None) -> list[Flow]:
    """Return the flows between members as users see them, the busiest first."""
    flows, flow_of = rows.flows()
    amounts = rows.totals(flow_of)
    return [
        Flow(
            source=rows.ids[flows.sources[i]],
            target=rows.ids[flows.targets[i]],
            rows=int(flows.rows[i]),
            amount=_total(amounts[i]) if has_amounts else None,
        )
        for i in np.argsort(-flows.rows, kind="stable")[:most]
    ]


def _describe_members(
    places: list[int], rows: GroupRows, pairs: Pairs, context: Context, total: Total
) -> list[MemberEvidence]:
    size, usual, all_ends = len(rows.ids), context.usual_amounts, max(1, 2 * int(pairs.edges.sum()))
    degrees, (sent, received) = pairs.degrees(size), rows.sent_and_received()
    amounts = sent_and_received(rows.serials, rows.amounts, rows.ends, size).sum(axis=1)
    extents, members = rows.extents(size, *rows.ends.T), []
    for i in places:
        member = MemberEvidence(
            id=rows.ids[i],
            edges=degrees.item(i),
            expected_edges=_rounded(context.expected[i]),
            share=degrees.item(i) / all_ends,
            sent=sent.item(i),
            received=received.item(i),
            role=role_of(sent.item(i), received.item(i)),
            amount=total(amounts[i]),
            usual_amount=None if usual is None else _rounded(usual[i].sum()),
        )
        side = {k: v for k, v in {"side": rows.side(i), "link": rows.link(i)}.items() if v}
        members.append(cast(MemberEvidence, {**member, **side, **extents.of(i)}))
    return members


def _strongest_pairs(ids: list[str], pairs: Pairs, total: Total) -> list[PairEvidence]:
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
