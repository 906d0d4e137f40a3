"""Finds the standing groups in a stream's history of pairs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from graspologic_native import leiden_csr

from coterie.core.arrays import Ints, Slots
from coterie.graph.subgraphs import ends_among
from coterie.methods.standing.ties import Ties, direct_ties, shared_target_ties
from coterie.stream.nodes import Nodes
from coterie.stream.pair_history import PERIODS, Links, PairHistory, count_by_period

SPLITS = 3  # how often a community that is still loose is split
MOST_TRIALS, TIES_FOR_TRIALS = 8, 200_000  # the best of several random splits is the most stable
WEAKEST_MEMBER = 0.5  # a member's ties within its group, over the group's mean
LEAST_SHARE, LEAST_LIFT = 0.1, 1.25  # see `_keeps_together`
LEAST_DENSITY = 0.25  # the share of its pairs that are tied
LEAST_WEIGHT = 1.2  # of a member's ties within its group. One shared target gives 1 at most
LEAST_SPAN, TRIMMED_SHARE = 0.2, 0.1  # see `_has_lasted`
MOST_COMMUNITIES, MOST_GROUPS, MOST_TARGETS = 400, 200, 20


class StandingGroup(NamedTuple):
    """A group that has kept together.

    Attributes:
        members: Its slots. In a two-sided network these are accounts.
        targets: In a two-sided network, the targets that most of them share.
        score: The weight of the ties within it, for each member.
        first_step: The start of the first period in which it was seen.
        last_step: The end of the last.
    """

    members: Slots
    targets: Slots
    score: float
    first_step: int
    last_step: int


def standing_groups(history: PairHistory, nodes: Nodes) -> list[StandingGroup]:
    """Return the groups that keep together and have lasted, the most closely tied first."""
    if not len(history.links.ends):
        return []
    slots, links = _numbered_by_key(history.links, nodes)
    ties = (shared_target_ties if history.is_two_sided else direct_ties)(links, len(slots))
    cores = _tight_communities(ties)
    scored = [(_score(core, ties), core) for core in cores if _keeps_together(core, ties)]
    groups = []
    for score, members in sorted(scored, key=lambda group: -group[0])[:MOST_GROUPS]:
        targets, meetings = _common_ground(members, links, len(slots), history.is_two_sided)
        if _has_lasted(meetings, history.periods_entered):
            steps = history.steps_of(int(meetings[0]), int(meetings[-1]))
            groups.append(StandingGroup(slots[members], slots[targets], score, *steps))
    return groups


def _numbered_by_key(links: Links, nodes: Nodes) -> tuple[Slots, Links]:
    """Return the slots in order of key, and the links with places in that order as their ends."""
    used = np.flatnonzero(np.bincount(links.ends.reshape(-1))).astype(np.int32)
    slots = used[nodes.keys[used].argsort()]
    places = np.zeros(len(nodes.keys), np.int32)
    places[slots] = np.arange(len(slots))
    return slots, Links(places[links.ends], links.periods)


def _tight_communities(ties: Ties) -> Iterator[Ints]:
    """Split the graph into communities, and split again those that are loose."""
    loose = [np.flatnonzero(np.diff(ties.weights.indptr))] if ties.weights.nnz else []
    trials = min(MOST_TRIALS, max(1, TIES_FOR_TRIALS // max(1, ties.weights.nnz)))
    for _ in range(SPLITS):
        found = [part for nodes in loose for part in _split(nodes, ties, trials)]
        heaviest = sorted(found, key=lambda part: -part[0])[:MOST_COMMUNITIES]
        loose = []
        for _, community in heaviest:
            if _is_tight(core := _without_weak_members(community, ties), ties):
                yield core
            elif len(community) > 3:
                loose.append(community)


def _split(nodes: Ints, ties: Ties, trials: int) -> list[tuple[float, Ints]]:
    """Return the communities of three or more, each after its third strongest member's weight.

    They are found by the Leiden method (Traag, Waltman and van Eck, 2019).
    """
    graph = ties.weights[nodes][:, nodes]
    graph.sort_indices()
    arrays = graph.indptr.astype(np.int64), graph.indices.astype(np.int32), graph.data
    _, found = leiden_csr(*arrays, len(nodes), resolution=1.0, iterations=2, trials=trials, seed=0)
    labels, strengths = np.array([found[node] for node in range(len(nodes))]), graph.sum(axis=1)
    parts = np.split(labels.argsort(kind="stable"), np.bincount(labels).cumsum()[:-1])
    return [(float(np.partition(strengths[p], -3)[-3]), nodes[p]) for p in parts if len(p) >= 3]


def _is_tight(members: Ints, ties: Ties) -> bool:
    """Return whether enough pairs are tied. A tree of ties, such as a star, is no group."""
    least_ties = max(2, LEAST_DENSITY * (len(members) - 1))  # for each member
    return bool(ties.weights[members][:, members].nnz >= len(members) * least_ties)


def _without_weak_members(members: Ints, ties: Ties) -> Ints:
    """Drop the member with the weakest ties, for as long as those are far below the mean."""
    inside = ties.weights[members][:, members]
    strengths, is_kept = inside.sum(axis=1), np.ones(len(members), np.bool_)
    for _ in range(len(members) - 3):
        weakest = int(np.where(is_kept, strengths, np.inf).argmin())
        if strengths[weakest] >= WEAKEST_MEMBER * strengths[is_kept].mean():
            break
        row = slice(inside.indptr[weakest], inside.indptr[weakest + 1])
        is_kept[weakest] = False
        strengths[inside.indices[row]] -= inside.data[row]
    return members[is_kept]


def _keeps_together(members: Ints, ties: Ties) -> bool:
    """Return whether the members' ties to each other are more than their activity explains.

    Either a fair share of their activity stays among them, or the excess is too large to come from
    having picked them out of so many nodes.
    """
    observed, activity = ties.weights[members][:, members].sum() / 2, ties.activity[members]
    expected = (activity.sum() ** 2 - (activity**2).sum()) / (2 * ties.activity.sum())
    if observed < max(LEAST_LIFT * expected, LEAST_WEIGHT * len(members) / 2):
        return False
    evidence = observed * math.log(observed / expected) - observed + expected
    is_significant = evidence >= len(members) * math.log(np.count_nonzero(ties.activity))
    return bool(is_significant or 2 * observed >= LEAST_SHARE * activity.sum())


def _score(members: Ints, ties: Ties) -> float:
    return float(ties.weights[members][:, members].sum() / len(members))


def _has_lasted(meetings: Ints, periods: int) -> bool:
    """Return whether a group's meetings span `LEAST_SPAN` of the stream's periods.

    The first and the last `TRIMMED_SHARE` of them are left out, so that one chance edge long before
    a burst does not make the burst seem to last.
    """
    trimmed = int(TRIMMED_SHARE * len(meetings))
    span = meetings[-1 - trimmed] - meetings[trimmed] + 1
    return bool(span > 1 and span >= LEAST_SPAN * periods)


def _common_ground(members: Ints, links: Links, nodes: int, two_sided: bool) -> tuple[Slots, Ints]:
    """Return the targets that the members share most, and the period of each meeting, in order."""
    own = links.taken(ends_among(members.astype(np.int32), links.ends[:, 0], nodes))
    targets, place, counts = np.unique(own.ends[:, 1], return_inverse=True, return_counts=True)
    is_common = counts > 1 if two_sided else np.isin(targets, members)
    meetings = np.repeat(np.arange(PERIODS), count_by_period(own.periods[is_common[place]]))
    listed = min(MOST_TARGETS, np.count_nonzero(is_common)) if two_sided else 0
    return targets[np.argsort(-counts, kind="stable")[:listed]], meetings
