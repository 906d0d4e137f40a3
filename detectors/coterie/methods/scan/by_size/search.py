"""The search behind a threshold from history: the best groups of each class of size.

It looks only near what changed. A group that no new edge touches cannot have risen, so it is
scored again but not searched.
"""

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.graph.groups import CLASSES, Groups, size_class
from coterie.jit.decorators import kernel_noalloc, kernel_part
from coterie.methods.scan.by_size.buffers import (
    MOST_FOUND,
    MOST_GROUPS,
    Found,
    Scratch,
    SearchBuffers,
    Seeds,
    View,
)
from coterie.methods.scan.by_size.cutting import COSTS, TIGHT, cut, link_pairs, rescore
from coterie.methods.scan.by_size.growth import grow, rate_edges
from coterie.methods.scan.by_size.neighbours import Neighbours, advance
from coterie.methods.scan.by_size.rings import best_ring
from coterie.methods.scan.score import LARGEST_GROUP

HOPEFULS = 3  # groups of each class that are carried on although they are weak
SEEDS = 4  # that may come to nothing, in a small network
MOST_WORK = 1_000_000  # pairs that one step scores, after which it starts no new search
TRIED, STRONG = 1, 2  # flags of a node that is in a candidate


@kernel_noalloc
def find_by_size(view: View, graph: Neighbours, bench: SearchBuffers, carried: Groups) -> int:
    """Call it once after each snapshot. It fills `bench.best`, and returns with how many."""
    log, t, scratch, found, table = view.log, view.t, bench.scratch, bench.found, bench.table
    tick, found.used[0] = advance(graph, log, t), 0
    found.bounded[0] = False
    if not len(view.lengths):
        return 0
    seeds = rate_edges(graph, log, t, tick, scratch, bench.seeds)
    tries = min(SEEDS + (log.starts[t + 1] - log.starts[t]) // 250, 4 * SEEDS)
    work = flagged = turn = 0
    # First the carried groups have their turns, and then the seeds.
    while turn <= len(carried.scores) or (tries > 0 and _may_go_on(work, found)):
        g, turn = turn, turn + 1
        if g < len(carried.scores):
            seed = carried.members[carried.starts[g] : carried.starts[g + 1]]
            pairs, touched = link_pairs(view, seed, table.pairs)
            if not (touched and work < MOST_WORK):
                rescore(view, seed, table.pairs[:pairs], carried.lengths[g], table, found)
                continue
        elif g == len(carried.scores):
            _add_ring(view, graph, tick, table.members, found)
            continue
        else:
            _flag(found, flagged, scratch)
            flagged, i = found.used[0], _next_seed(bench.seeds, seeds, scratch)
            if i < 0:
                break
            seed = bench.seeds.nodes[i]
            seed = seed[: 3 + (seed[2] != seed[3])]
        work += _search(view, graph, tick, seed, bench)
        if g > len(carried.scores):
            tries -= not _has_news(found, flagged, scratch)
    found.bounded[0] = not _may_go_on(work, found)
    for c in range(flagged):
        for node in found.members[c, : found.sizes[c]]:
            scratch.flags[node] = 0
    return _keep_distinct(found, scratch, bench.best, table.pad.flags)


@kernel_part
def _may_go_on(work: int, found: Found) -> bool:
    return bool(work < MOST_WORK and found.used[0] + CLASSES <= MOST_FOUND)


@kernel_part
def _add_ring(view: View, graph: Neighbours, tick: int, path: Slots, found: Found) -> None:
    c = found.used[0]
    size, evidence = best_ring(graph, view.log, view.t, tick, path, found.members[c])
    found.sizes[c], found.scores[c] = size, evidence - COSTS[size]
    found.lengths[c] = view.lengths[-1]
    found.used[0] += size > 0


@kernel_part
def _is_strong(found: Found, c: int) -> bool:
    return bool(found.scores[c] + COSTS[found.sizes[c]] > TIGHT[found.sizes[c]])


@kernel_part
def _has_news(found: Found, first: int, scratch: Scratch) -> bool:
    news = False
    for c in range(first, found.used[0]):
        news |= _is_strong(found, c) and scratch.flags[found.members[c, 0]] != STRONG
    return news


@kernel_part
def _flag(found: Found, first: int, scratch: Scratch) -> None:
    for c in range(first, found.used[0]):
        flag = STRONG if _is_strong(found, c) else TRIED
        for node in found.members[c, : found.sizes[c]]:
            scratch.flags[node] = max(scratch.flags[node], flag)


@kernel_part
def _next_seed(seeds: Seeds, count: int, scratch: Scratch) -> int:
    """The most promising edge that does not lie within what has been found, or -1."""
    best, most = -1, 0.0
    for i in range(count):
        if seeds.promise[i] > most:
            flag = scratch.flags[seeds.nodes[i, 0]]
            if flag == 0 or flag != scratch.flags[seeds.nodes[i, 1]]:
                best, most = i, seeds.promise[i]
    if best >= 0:
        seeds.promise[best] = 0
    return best


@kernel_part
def _search(view: View, graph: Neighbours, tick: int, seed: Slots, bench: SearchBuffers) -> int:
    """Grow a seed further for as long as most of what it grows into is worth keeping."""
    first, work, most, members = bench.found.used[0], 0, len(seed), bench.table.members
    while most < LARGEST_GROUP or not work:
        most = min(LARGEST_GROUP, max(12, most * 3 // 2 + 2))
        size = grow(graph, seed, members[:most], tick, bench.scratch)
        work += size * size
        if cut(view, members[:size], bench.table, first, bench.found) < most - 1:
            break
    return work


@kernel_part
def _keep_distinct(found: Found, scratch: Scratch, best: Groups, hopefuls: Ints) -> int:
    """Leaves out each set that lies half or more within better ones of its class."""
    taken, kept = scratch.flags, 0
    for kind in range(CLASSES):
        hopefuls[kind] = 0
    for _ in range(found.used[0]):
        c = 0
        for other in range(found.used[0]):
            c = other if found.scores[other] > found.scores[c] else c
        members, score, strong = (
            found.members[c, : found.sizes[c]],
            found.scores[c],
            _is_strong(found, c),
        )
        found.scores[c], kind, shared = -np.inf, size_class(len(members)), 0
        for node in members:
            shared += taken[node] >> kind & 1
        if 2 * shared >= len(members) or kept == MOST_GROUPS:
            continue
        hopefuls[kind] += not strong
        if hopefuls[kind] <= HOPEFULS or strong:
            for i in range(len(members)):
                taken[members[i]] |= 1 << kind
                best.members[best.starts[kept] + i] = members[i]
            best.starts[kept + 1] = best.starts[kept] + len(members)
            best.scores[kept], best.lengths[kept] = score, found.lengths[c]
            kept += 1
    for node in best.members[: best.starts[kept]]:
        taken[node] = 0
    return kept
