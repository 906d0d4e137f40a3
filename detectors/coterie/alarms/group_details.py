"""Describes ranked groups when they are asked for, from the rows that the stream still keeps."""

import math
from collections.abc import Iterable
from copy import deepcopy
from itertools import zip_longest
from typing import cast

import numpy as np

from coterie.alarms.describer import Describer
from coterie.alarms.events import DescribedGroup, MemberEvidence, RankedGroup
from coterie.alarms.evidence import (
    MEMBERS_DESCRIBED,
    BucketGrid,
    Context,
    Pairs,
    core_first,
    core_of,
)
from coterie.alarms.excerpts import Excerpt
from coterie.alarms.group_rows import GroupRows
from coterie.alarms.ranking import Basis, Entry, Ranking
from coterie.alarms.summaries import summarize
from coterie.alarms.wording import StreamSoFar, rarity_text, when
from coterie.core.arrays import Floats
from coterie.stream.amounts import sent_and_received
from coterie.stream.history import GroupExtent, KeySet
from coterie.stream.nodes import Nodes

GROUPS_PINNED = 100  # of each detector's near misses, whose rows outlast the history


class GroupDetails:
    """Turns the entries of rankings into what users see. It changes nothing, except in `tidy`."""

    def __init__(self, describer: Describer, nodes: Nodes) -> None:
        self._describer, self._nodes = describer, nodes
        self._clock, self._recent = describer.clock, describer.recent

    def listed(self, group: RankedGroup, stream: StreamSoFar) -> RankedGroup:
        """Return a copy of a group as a list shows it, with its core and its first and last row."""
        shown = self._in_words(group, stream)
        if not group["alarm_id"]:
            rows, is_complete = self._rows(group, self._extent(group))
            order = core_first(rows, Pairs.of(rows, _buckets(group)), [])[:MEMBERS_DESCRIBED]
            members = [{"id": rows.ids[i], "side": rows.side(i)} for i in order.tolist()]
            extent = rows.extent()
            shown["core"] = core_of(cast(list[MemberEvidence], members))
            shown["first_row_time"] = extent["first_row_time"] if is_complete else None
            shown["last_row_time"] = extent["last_row_time"]
        return shown

    def described(self, group: RankedGroup, stream: StreamSoFar) -> tuple[DescribedGroup, Excerpt]:
        """Return a copy of a group with its evidence, and the rows that this counts."""
        extent = self._extent(group)
        rows, is_complete = self._rows(group, extent)
        context = self._context(group, rows, extent)
        shown = cast(DescribedGroup, self._in_words(group, stream))
        shown["evidence"] = evidence = self._describer.evidence(rows, extent.members, context)
        shown["core"] = core_of(evidence["members"])
        shown["last_row_time"] = evidence["last_row_time"]
        shown["first_row_time"] = evidence["first_row_time"] if is_complete else None
        shown["summary"] = summarize(shown, stream)
        if not is_complete:
            step = self._recent.history.first_step
            start = when(self._clock.time_of(step), step)
            shown["note"] = f"rows before {start} are no longer kept"
            shown["summary"] += f" Its {shown['note']}, and are not counted here."
        return shown, self._describer.excerpt(rows)

    def tidy(self, rankings: Iterable[Ranking]) -> None:
        """Drop a full history's oldest rows, except those of the strongest near misses."""
        history = self._recent.history
        last = history.step_to_cut_at()
        turns = zip_longest(*(ranking.near_misses(GROUPS_PINNED) for ranking in rankings))
        groups = [group for turn in turns for group in turn if group]
        overlaps = (g["onset_step"] <= last and history.first_step <= g["end_step"] for g in groups)
        pinned = zip(groups, overlaps, strict=True)
        history.cut(last, [(_name(g), self._extent(g) if cut else None) for g, cut in pinned])

    def _in_words(self, group: RankedGroup, stream: StreamSoFar) -> RankedGroup:
        shown = {key: deepcopy(value) for key, value in group.items() if key != "basis"}
        shown |= {key: shown.get(key) for key in ("core", "first_row_time", "last_row_time")}
        shown["rarity_text"] = rarity_text(group["rarity"], stream)
        return cast(RankedGroup, shown | {"reason": _why_no_alarm(group, stream)})

    def _extent(self, group: RankedGroup) -> GroupExtent:
        ids, basis = group["community"], _basis(group)
        keys = self._nodes.keys_on_any_side(ids)
        if len(keys) > len(ids):
            sources = len(group["sides"]["sources"]) if "sides" in group else len(ids)
            keys = np.append(keys[:sources], keys[len(ids) + sources :])
        steps = (
            (basis["first"], basis["last"]) if basis else (group["onset_step"], group["end_step"])
        )
        return GroupExtent(KeySet(keys), *steps)

    def _rows(self, group: RankedGroup, extent: GroupExtent) -> tuple[GroupRows, bool]:
        sources = len(group["sides"]["sources"]) if "sides" in group else None
        return self._describer.rows(group["community"], sources, extent, _name(group))

    def _context(self, group: RankedGroup, rows: GroupRows, extent: GroupExtent) -> Context:
        basis, is_new = _basis(group), None
        first, last = rows.steps[[0, -1]].tolist() if len(rows.steps) else extent[1:]
        if basis and basis["expected"] is not None:
            share = (last - first + 1) / (extent.last - extent.first + 1)
            expected = np.array(basis["expected"]) * share
        else:
            expected = self._expected_by_activity(rows, GroupExtent(extent.members, first, last))
        if basis and basis["new"] is not None:
            is_new = np.isin(np.arange(len(rows.ids)), basis["new"])
        amounts = self._usual_amounts(GroupExtent(extent.members, first, last), rows)
        exact = basis["exact"] if basis else True
        return Context(first, last, _buckets(group), expected, amounts, is_new, exact)

    def _expected_by_activity(self, rows: GroupRows, extent: GroupExtent) -> Floats:
        """Return each member's edges to the others, if all nodes chose their partners at random."""
        activity, all_rows, own_rows, own_edges = np.zeros(len(rows.ids)), 1, 1, 1
        for part in self._recent.backwards(extent.first, extent.last):
            places = extent.members.places(part.ends)
            activity += np.bincount(places[places >= 0], minlength=len(activity))
            own = part.taken((places >= 0).any(axis=1))
            edges = np.unique(np.column_stack([own.steps, np.sort(own.ends)]), axis=0)
            all_rows, own_rows = all_rows + len(places), own_rows + len(own.steps)
            own_edges += len(edges)
        if rows.sources is None:
            partners = (activity.sum() - activity) / 2
        else:
            is_source = np.arange(len(activity)) < rows.sources
            partners = np.where(is_source, activity[~is_source].sum(), activity[is_source].sum())
        return np.asarray(activity * partners / all_rows * own_edges / own_rows)

    def _usual_amounts(self, extent: GroupExtent, rows: GroupRows) -> Floats | None:
        """Return what each member sent and received in as many earlier steps, on average."""
        start, size = self._recent.history.first_step, len(rows.ids)
        if np.isnan(rows.amounts).all() or start >= extent.first:
            return None
        totals = np.zeros((size + 1, 2))  # the last is for all who are no members
        for part in self._recent.backwards(start, extent.first - 1):
            places = extent.members.places(part.ends) % (size + 1)
            totals += sent_and_received(part.serials, part.amounts, places, size + 1)
        return totals[:size] * ((extent.last - extent.first + 1) / (extent.first - start))


def _basis(group: RankedGroup) -> Basis | None:
    return cast(Entry, group).get("basis")


def _buckets(group: RankedGroup) -> BucketGrid:
    return BucketGrid(*basis["buckets"]) if (basis := _basis(group)) else BucketGrid()


def _name(group: RankedGroup) -> str:
    """Return a name that changes whenever a group's members or steps may have."""
    return f"{group['id']} {group['end_step']}"


def _why_no_alarm(group: RankedGroup, stream: StreamSoFar) -> str | None:
    if group["alarm_id"] or not (basis := _basis(group)):
        return None
    score, threshold, arl = group["score"], basis["threshold"], basis["arl"]
    if arl is None:
        return (
            f"No alarm was raised, since the score stayed below the threshold of {threshold:.3g}."
        )
    if score < math.log(arl):
        return (
            f"No alarm was raised, since the ARL asks for once in {stream.length_of(arl)} or rarer."
        )
    factor = float(format(math.exp(min(threshold - math.log(arl), 40)), ".3g"))
    return (
        "No alarm was raised, although it was rarer than the ARL asks for: earlier alarms had "
        f"outrun their budget, so a group then had to be {factor:,.15g} times as rare as that."
    )
