"""The search behind a threshold from history: the best groups of each class of size.

It looks only near what changed. A group that no new edge touches cannot have risen, so it is
scored again but not searched.
"""

from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.jit import kernel
from coterie.graph.groups import CLASSES, Groups, size_class
from coterie.graph.log import Log
from coterie.graph.table import EMPTY, locate, pair_key
from coterie.methods.scan.growth import Scratch, grow, rate_edges
from coterie.methods.scan.local_search import best_size, keep_across, sort_by_peeling
from coterie.methods.scan.neighbours import Neighbours
from coterie.methods.scan.rings import best_ring
from coterie.methods.scan.score import LARGEST_GROUP, SMALLEST_TWO_SIDED, Scoring, exact_score

MOST_GROUPS = 128
HOPEFULS = 3  # groups of each class that are carried on although they are weak
SEEDS = 4  # that may come to nothing, in a small network
MOST_WORK = 4_000_000  # pairs that one step scores, after which it starts no new search
_BEYOND_A_PAIR = np.maximum(np.arange(LARGEST_GROUP + 1.0) - 2, 0)
LOOSE, TIGHT = 3 * _BEYOND_A_PAIR, 7 * _BEYOND_A_PAIR  # two costs by size, to cut a set with
COSTS = np.where(_BEYOND_A_PAIR < 8, 3, 4) * _BEYOND_A_PAIR  # what its score is charged
TRIED, STRONG = 1, 2  # flags of a node that is in a candidate


class View(NamedTuple):
    """The window that ends at snapshot `t` of the log."""

    log: Log
    t: int
    lengths: Ints
    keys: Ints


class Found(NamedTuple):
    sets: list[Slots]
    scores: list[float]
    lengths: list[int]


@kernel
def find_by_size(
    view: View, graph: Neighbours, tick: int, scratch: Scratch, carried: Groups
) -> Groups:
    found = Found([carried.members][:0], [0.0][:0], [0][:0])
    edges = view.log.edges[view.log.starts[view.t] : view.log.starts[view.t + 1]]
    promise, cycles = rate_edges(graph, view.log, view.t, tick, scratch)
    touched, work, flags = _touched(carried, edges, scratch), 0, scratch.flags
    for g in range(len(carried.scores)):
        members = carried.members[carried.starts[g] : carried.starts[g + 1]]
        if touched[g] and work < MOST_WORK:
            work += _search(view, graph, tick, members, scratch, found)
        else:
            _rescore(view, members, carried.lengths[g], found)
    ring, evidence = best_ring(graph, view.log, view.t, tick)
    if len(ring):
        found.sets.append(ring)
        found.scores.append(evidence - COSTS[len(ring)])
        found.lengths.append(view.lengths[-1])
    tries, flagged = min(SEEDS + len(edges) // 250, 4 * SEEDS), 0
    seed, seeds = np.empty(4, np.int32), np.flatnonzero(promise)
    while tries > 0 and work < MOST_WORK:
        _flag(found, flagged, scratch)
        flagged, i = len(found.sets), _next_seed(seeds, promise, edges, scratch)
        if i < 0:
            break
        seed[0], seed[1], seed[2], seed[3] = edges[i, 0], edges[i, 1], cycles[i, 0], cycles[i, 1]
        work += _search(view, graph, tick, seed[: 3 + (seed[2] != seed[3])], scratch, found)
        news = False
        for c in range(flagged, len(found.sets)):
            news |= _is_strong(found, c) and flags[found.sets[c][0]] != STRONG
        tries -= not news
    for members in found.sets:
        for node in members:
            flags[node] = 0
    return _distinct(found, scratch)


@kernel
def _touched(groups: Groups, edges: Slots, scratch: Scratch) -> Ints:
    """Whether a new edge lies within each group. One that joins a node to it is a seed."""
    touched, flags = np.zeros(len(groups.scores), np.int64), scratch.flags
    for node in groups.members:
        flags[node] = 1
    near = [i for i in range(len(edges)) if flags[edges[i, 0]] and flags[edges[i, 1]]]
    for node in groups.members:
        flags[node] = 0
    for g in range(len(touched)):
        for place in range(groups.starts[g], groups.starts[g + 1]):
            flags[groups.members[place]] = 1
        for i in near:
            if flags[edges[i, 0]] and flags[edges[i, 1]]:
                touched[g] = 1
                break
        for place in range(groups.starts[g], groups.starts[g + 1]):
            flags[groups.members[place]] = 0
    return touched


@kernel
def _is_strong(found: Found, c: int) -> bool:
    size = len(found.sets[c])
    return bool(found.scores[c] + COSTS[size] > TIGHT[size])


@kernel
def _flag(found: Found, first: int, scratch: Scratch) -> None:
    for c in range(first, len(found.sets)):
        for node in found.sets[c]:
            scratch.flags[node] = max(
                scratch.flags[node], STRONG if _is_strong(found, c) else TRIED
            )


@kernel
def _next_seed(seeds: Ints, promise: Floats, edges: Slots, scratch: Scratch) -> int:
    """The most promising edge that does not lie within what has been found, or -1."""
    best, most = -1, 0.0
    for i in seeds:
        if promise[i] > most:
            flag = scratch.flags[edges[i, 0]]
            if flag == 0 or flag != scratch.flags[edges[i, 1]]:
                best, most = i, promise[i]
    if best >= 0:
        promise[best] = 0
    return best


@kernel
def _search(
    view: View, graph: Neighbours, tick: int, seed: Slots, scratch: Scratch, found: Found
) -> int:
    """Grow a seed further for as long as most of what it grows into is worth keeping."""
    first, work, most = len(found.sets), 0, len(seed)
    while most < LARGEST_GROUP or not work:
        most = min(LARGEST_GROUP, max(12, most * 3 // 2 + 2))
        members = grow(graph, seed, most, tick, scratch)
        work += len(members) ** 2
        if _cut(view, members, first, found) < most - 1:
            break
    return work


@kernel
def _cut(view: View, members: Slots, first: int, found: Found) -> int:
    """Offer the best parts of a set in each window. Returns the size of the largest."""
    size, largest = len(members), 0
    sums, inside = np.zeros((size, size, 2)), np.empty((size, size, 2))
    pairs, order = _linked_pairs(view, members), np.empty(size, np.int32)
    for length in view.lengths:
        if not _widen(view, pairs, length, sums):
            continue
        count = _core(sums, members, inside, order)
        if count < 3:
            continue
        core, nodes = (
            inside.reshape(-1)[: 2 * count * count].reshape(count, count, 2),
            order[:count],
        )
        for sides in range(1, 3 if count >= SMALLEST_TWO_SIDED else 2):
            if sides == 2 and keep_across(core) < 0.75:
                break
            sort_by_peeling(core, nodes)
            kept = best_size(core, Scoring(length, LOOSE, sides == 2))
            largest = max(largest, kept)
            _offer(core, nodes[:kept], Scoring(length, COSTS, sides == 2), first, found)
            few = best_size(core, Scoring(length, TIGHT, sides == 2)) if kept > 3 else kept
            if few < kept:
                _offer(core, nodes[:few], Scoring(length, COSTS, sides == 2), first, found)
    return largest


@kernel
def _linked_pairs(view: View, members: Slots) -> Slots:
    """Rows of two places in `members`, and the log's position of their latest edge."""
    pairs, count = np.empty((len(members) * (len(members) - 1) // 2, 3), np.int32), 0
    table, keys, oldest = view.log.latest, view.keys, view.log.starts[view.t + 1 - view.lengths[-1]]
    for i in range(len(members)):
        for j in range(i):
            a, b = members[i], members[j]
            row = locate(table, pair_key(a, b) if keys[a] < keys[b] else pair_key(b, a))
            if table[row, 0] != EMPTY and table[row, 1] >= oldest:
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = i, j, table[row, 1]
                count += 1
    return pairs[:count]


@kernel
def _widen(view: View, pairs: Slots, length: int, sums: Floats) -> bool:
    """Add the edges that a window of `length` has beyond those in `sums`. False if none."""
    log, oldest, widened = view.log, view.log.starts[view.t + 1 - length], False
    for p in range(len(pairs)):
        i, j, position = pairs[p, 0], pairs[p, 1], pairs[p, 2]
        while position >= oldest:
            for kind in range(2):
                sums[i, j, kind] = sums[j, i, kind] = sums[i, j, kind] + log.marks[position, kind]
            position, widened = log.previous[position], True
        pairs[p, 2] = position
    return widened


@kernel
def _core(sums: Floats, members: Slots, inside: Floats, order: Slots) -> int:
    """Copy out the members that have two ties or more, and pack their sums. Returns how many."""
    count, packed = 0, inside.reshape(-1)
    for i in range(len(members)):
        ties = 0
        for j in range(len(members)):
            ties += sums[i, j, 0] > 0
        order[count] = i
        count += ties > 1
    for i in range(count):
        for j in range(count):
            for kind in range(2):
                packed[2 * (i * count + j) + kind] = sums[order[i], order[j], kind]
    for i in range(count):
        order[i] = members[order[i]]
    return count


@kernel
def _offer(inside: Floats, members: Slots, scoring: Scoring, first: int, found: Found) -> None:
    """From `first` on, `found` keeps one set of each class."""
    size = len(members)
    score = exact_score(inside[:size, :size], scoring)
    if score + COSTS[size] <= 0:
        return
    for c in range(first, len(found.sets)):
        if size_class(len(found.sets[c])) == size_class(size):
            if score > found.scores[c]:
                found.sets[c], found.scores[c] = members.copy(), score
                found.lengths[c] = scoring.length
            return
    found.sets.append(members.copy())
    found.scores.append(score)
    found.lengths.append(scoring.length)


@kernel
def _rescore(view: View, members: Slots, shortest: int, found: Found) -> None:
    size, first = len(members), len(found.sets)
    sums, pairs = np.zeros((size, size, 2)), _linked_pairs(view, members)
    for length in view.lengths:
        if length >= shortest and _widen(view, pairs, length, sums):
            _offer(sums, members, Scoring(length, COSTS, False), first, found)
            across = sums.copy()
            if size >= SMALLEST_TWO_SIDED and keep_across(across) >= 0.75:
                _offer(across, members, Scoring(length, COSTS, True), first, found)


@kernel
def _distinct(found: Found, scratch: Scratch) -> Groups:
    """Leaves out each set that lies half or more within better ones of its class."""
    taken, hopefuls, left = scratch.flags, np.zeros(CLASSES, np.int64), np.array(found.scores)
    kept, room = [0][:0], 0
    for _ in range(len(left)):
        c = int(left.argmax())
        members, left[c], shared = found.sets[c], -np.inf, 0
        kind = size_class(len(members))
        for node in members:
            shared += taken[node] >> kind & 1
        if 2 * shared >= len(members) or len(kept) == MOST_GROUPS:
            continue
        hopefuls[kind] += not _is_strong(found, c)
        if hopefuls[kind] <= HOPEFULS or _is_strong(found, c):
            for node in members:
                taken[node] |= 1 << kind
            kept.append(c)
            room += len(members)
    count = len(kept)
    starts, lengths = np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    out = Groups(np.empty(room, np.int32), starts, np.empty(count), lengths)
    for g, c in enumerate(kept):
        for i, node in enumerate(found.sets[c]):
            out.members[starts[g] + i], taken[node] = node, 0
        starts[g + 1] = starts[g] + len(found.sets[c])
        out.scores[g], lengths[g] = found.scores[c], found.lengths[c]
    return out
