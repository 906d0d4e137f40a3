"""One step of the search by size.

It looks only near what has changed. A group that no new edge touches cannot have risen, so it is
scored again but not searched.
"""

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.graph.groups import CLASSES, Groups, size_class
from coterie.jit.decorators import kernel_noalloc, kernel_part, one_signature
from coterie.methods.scan.by_size.buffers import (
    MOST_FOUND,
    MOST_GROUPS,
    FoundSets,
    NodeBuffers,
    SearchBuffers,
    Seeds,
    WindowView,
)
from coterie.methods.scan.by_size.growth import grow, rate_edges
from coterie.methods.scan.by_size.neighbours import Neighbours, advance
from coterie.methods.scan.by_size.rings import best_ring
from coterie.methods.scan.by_size.scoring import COSTS, TIGHT, link_pairs, offer_best_parts, rescore
from coterie.methods.scan.score import LARGEST_GROUP

WEAK_GROUPS_KEPT = 3  # in each class, carried on in case they grow
SEEDS = 4  # seeds that may come to nothing at one step, in a small network
MOST_WORK = 1_000_000  # pairs that one step scores, after which it starts no new search
TRIED, STRONG = 1, 2  # flags of a node that is in a candidate


@one_signature
@kernel_noalloc
def find_by_size(
    view: WindowView, graph: Neighbours, buffers: SearchBuffers, carried: Groups
) -> tuple[int, bool]:
    """Fill `buffers.best` with this step's groups. Call it once after each snapshot.

    The `carried` groups of the last step are tried first, then long rings, and then the new edges
    that close short cycles. Returns how many groups there are, and whether the search was complete.
    """
    log, t, by_node, found = view.log, view.t, buffers.by_node, buffers.found
    one_set = buffers.one_set
    tick, found.used[0] = advance(graph, log, t), 0
    if not len(view.lengths):
        return 0, True
    seeds = rate_edges(graph, view, tick, by_node, buffers.seeds)
    tries = min(SEEDS + (log.starts[t + 1] - log.starts[t]) // 250, 4 * SEEDS)
    work = flagged = turn = 0
    # One loop serves all three, since a second call of `_search` would be compiled a second time.
    while turn <= len(carried.scores) or (tries > 0 and _may_go_on(work, found)):
        g, turn = turn, turn + 1
        if g < len(carried.scores):
            seed = carried.members[carried.starts[g] : carried.starts[g + 1]]
            pairs, touched = link_pairs(view, seed, one_set.pairs)
            if not (touched and work < MOST_WORK):
                rescore(view, seed, one_set.pairs[:pairs], carried.lengths[g], one_set, found)
                continue
        elif g == len(carried.scores):
            _add_ring(view, graph, tick, one_set.members, found)
            continue
        else:
            _flag(found, flagged, by_node)
            flagged, i = found.used[0], _next_seed(buffers.seeds, seeds, by_node)
            if i < 0:
                break
            seed = buffers.seeds.nodes[i]
            seed = seed[: 3 + (seed[2] != seed[3])]
        work += _search(view, graph, tick, seed, buffers)
        if g > len(carried.scores):
            tries -= not _is_new_find(found, flagged, by_node)
    exact = _may_go_on(work, found)
    for c in range(flagged):
        for node in found.members[c, : found.sizes[c]]:
            by_node.flags[node] = 0
    return _keep_distinct(found, by_node, buffers.best, one_set.by_member.flags), exact


@kernel_part
def _may_go_on(work: int, found: FoundSets) -> bool:
    """Return whether the step has work and room left for another search."""
    return bool(work < MOST_WORK and found.used[0] + CLASSES <= MOST_FOUND)


@kernel_part
def _add_ring(
    view: WindowView, graph: Neighbours, tick: int, path: Slots, found: FoundSets
) -> None:
    """Add the best long ring through a new edge to the sets found, if there is one."""
    c = found.used[0]
    size, evidence = best_ring(graph, view.log, view.t, tick, path, found.members[c])
    found.sizes[c], found.scores[c] = size, evidence - COSTS[size]
    found.lengths[c] = view.lengths[-1]
    found.used[0] += size > 0


@kernel_part
def _is_strong(found: FoundSets, c: int) -> bool:
    """Return whether set `c` would score above zero even at the higher cost for each member."""
    return bool(found.scores[c] + COSTS[found.sizes[c]] > TIGHT[found.sizes[c]])


@kernel_part
def _is_new_find(found: FoundSets, first: int, by_node: NodeBuffers) -> bool:
    """Return whether a set from `first` on is strong, and was not part of a strong one before."""
    is_new = False
    for c in range(first, found.used[0]):
        is_new |= _is_strong(found, c) and by_node.flags[found.members[c, 0]] != STRONG
    return is_new


@kernel_part
def _flag(found: FoundSets, first: int, by_node: NodeBuffers) -> None:
    """Flag the members of the sets from `first` on as TRIED or STRONG."""
    for c in range(first, found.used[0]):
        flag = STRONG if _is_strong(found, c) else TRIED
        for node in found.members[c, : found.sizes[c]]:
            by_node.flags[node] = max(by_node.flags[node], flag)


@kernel_part
def _next_seed(seeds: Seeds, count: int, by_node: NodeBuffers) -> int:
    """Return the seed of highest priority that is not within what has been found, or -1."""
    best, most = -1, 0.0
    for i in range(count):
        if seeds.priority[i] > most:
            flag = by_node.flags[seeds.nodes[i, 0]]
            if flag == 0 or flag != by_node.flags[seeds.nodes[i, 1]]:
                best, most = i, seeds.priority[i]
    if best >= 0:
        seeds.priority[best] = 0
    return best


@kernel_part
def _search(
    view: WindowView, graph: Neighbours, tick: int, seed: Slots, buffers: SearchBuffers
) -> int:
    """Grow a seed in stages, for as long as nearly all of it is kept. Return the work done."""
    first, work, most, members = buffers.found.used[0], 0, len(seed), buffers.one_set.members
    while most < LARGEST_GROUP or not work:
        most = min(LARGEST_GROUP, max(12, most * 3 // 2 + 2))
        size = grow(graph, seed, members[:most], tick, buffers.by_node)
        work += size * size
        if offer_best_parts(view, members[:size], buffers.one_set, first, buffers.found) < most - 1:
            break
    return work


@kernel_part
def _keep_distinct(found: FoundSets, by_node: NodeBuffers, best: Groups, weak_kept: Ints) -> int:
    """Copy the best sets to `best`, and return how many there are.

    A set is left out if half of it or more lies within better sets of its own class.
    """
    taken, kept = by_node.flags, 0
    for kind in range(CLASSES):
        weak_kept[kind] = 0
    for _ in range(found.used[0]):
        c = 0
        for other in range(found.used[0]):
            c = other if found.scores[other] > found.scores[c] else c
        members = found.members[c, : found.sizes[c]]
        score = found.scores[c]
        strong = _is_strong(found, c)
        found.scores[c], kind, shared = -np.inf, size_class(len(members)), 0
        for node in members:
            shared += taken[node] >> kind & 1
        if 2 * shared >= len(members) or kept == MOST_GROUPS:
            continue
        weak_kept[kind] += not strong
        if weak_kept[kind] <= WEAK_GROUPS_KEPT or strong:
            for i in range(len(members)):
                taken[members[i]] |= 1 << kind
                best.members[best.starts[kept] + i] = members[i]
            best.starts[kept + 1] = best.starts[kept] + len(members)
            best.scores[kept], best.lengths[kept] = score, found.lengths[c]
            kept += 1
    for node in best.members[: best.starts[kept]]:
        taken[node] = 0
    return kept
