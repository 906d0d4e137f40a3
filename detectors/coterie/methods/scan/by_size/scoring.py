"""Scores a set in each window, and offers its best parts as candidates."""

import numpy as np

from coterie.core.arrays import Floats, Slots, u32, u64
from coterie.graph.groups import size_class
from coterie.graph.log import latest_edge, prefetch_edge
from coterie.jit.decorators import kernel_part
from coterie.methods.scan.by_size.buffers import FoundSets, SetBuffers, WindowView
from coterie.methods.scan.peeling import best_size, keep_across, peel
from coterie.methods.scan.score import (
    LARGEST_GROUP,
    SMALLEST_TWO_SIDED,
    Scoring,
    exact_score,
)
from coterie.methods.scan.surprise import ATTRIBUTED, WEIGHT

_BEYOND_A_PAIR = np.maximum(np.arange(LARGEST_GROUP + 1.0) - 2, 0)
LOOSE, TIGHT = 3 * _BEYOND_A_PAIR, 7 * _BEYOND_A_PAIR  # a set is cut back under each of these costs
COSTS = np.where(_BEYOND_A_PAIR < 8, 3, 4) * _BEYOND_A_PAIR  # the cost in a candidate's score
CACHED_ROWS = 2**14  # a smaller hash table needs no prefetching
TWO_SIDED = 0.75  # the share of the weight that must lie across


@kernel_part
def link_pairs(view: WindowView, members: Slots, pairs: Slots) -> tuple[int, bool]:
    """Fill `pairs` with the pairs of `members` that have an edge in the window.

    Returns how many there are, and whether any has an edge in the newest snapshot.
    """
    log, count, newest = view.log, 0, -1
    oldest = log.starts[view.t + 1 - view.lengths[-1]]
    for i in range(len(members)):
        for j in range(i if len(log.latest) > CACHED_ROWS else 0):
            prefetch_edge(log, view.keys, members[i], members[j])
        for j in range(i):
            position, row = latest_edge(log, view.keys, members[i], members[j]), u64(count)
            pairs[row, 0], pairs[row, 1], pairs[row, 2] = i, j, position
            count, newest = count + (position >= oldest), max(newest, position)
    return count, newest >= log.starts[view.t]


@kernel_part
def offer_best_parts(
    view: WindowView, members: Slots, one_set: SetBuffers, first: int, found: FoundSets
) -> int:
    """Offer the best parts of a set in each window. Return the size of the largest."""
    pairs = one_set.pairs[: link_pairs(view, members, one_set.pairs)[0]]
    work = one_set.by_member
    largest = 0
    sums = one_set.sums[: 2 * len(members) ** 2].reshape(len(members), len(members), 2)
    _clear(one_set, len(members))
    for length in view.lengths:
        has_widened = _widen(view, pairs, length, sums, one_set)
        count = _pack_core(sums, members, one_set) if has_widened else 0
        core = one_set.inside[: 2 * count * count].reshape(count, count, 2)
        nodes = one_set.core[:count]
        for sides in range(1, 1 + (count >= 3) + (count >= SMALLEST_TWO_SIDED)):
            if sides == 2 and keep_across(core, work) < TWO_SIDED:
                break
            scoring, kept = Scoring(length, COSTS, sides == 2), count + 1
            peel(core, nodes, scoring, work)
            for costs in (LOOSE, TIGHT):
                size = best_size(core, Scoring(length, costs, sides == 2), work) if kept > 3 else 3
                if size < kept:
                    largest, kept = max(largest, size), size
                    _offer(
                        nodes[:kept], exact_score(core, kept, scoring, work), length, first, found
                    )
    return largest


@kernel_part
def rescore(
    view: WindowView,
    members: Slots,
    pairs: Slots,
    shortest: int,
    one_set: SetBuffers,
    found: FoundSets,
) -> None:
    """Offer a whole set again, in the windows that are `shortest` or longer."""
    size, first, work = len(members), found.used[0], one_set.by_member
    sums = one_set.sums[: 2 * size * size].reshape(size, size, 2)
    _clear(one_set, size)
    for length in view.lengths:
        if length < shortest or not _widen(view, pairs, length, sums, one_set):
            continue
        for sides in range(1, 2 + (size >= SMALLEST_TWO_SIDED)):
            inside = sums
            if sides == 2:
                for i in range(sums.size):
                    one_set.inside[i] = one_set.sums[i]
                inside = one_set.inside[: sums.size].reshape(size, size, 2)
                if keep_across(inside, work) < TWO_SIDED:
                    break
            score = exact_score(inside, size, Scoring(length, COSTS, sides == 2), work)
            _offer(members, score, length, first, found)


@kernel_part
def _clear(one_set: SetBuffers, size: int) -> None:
    """Zero the sums and ties of a set of this size."""
    for i in range(2 * size * size):
        one_set.sums[i] = 0
    for i in range(size):
        one_set.ties[i] = 0


@kernel_part
def _widen(view: WindowView, pairs: Slots, length: int, sums: Floats, one_set: SetBuffers) -> bool:
    """Add to `sums` the edges that a window of `length` has beyond them. Return False if none."""
    log, oldest, widened = view.log, view.log.starts[view.t + 1 - length], False
    for p in range(len(pairs)):
        position = pairs[p, 2]
        if position < oldest:
            continue
        i, j = u32(pairs[p, 0]), u32(pairs[p, 1])
        weight, attributed = sums[i, j, WEIGHT], sums[i, j, ATTRIBUTED]
        while position >= oldest:
            weight += log.marks[u32(position), WEIGHT]
            attributed += log.marks[u32(position), ATTRIBUTED]
            position = log.previous[u32(position)]
        is_new = (weight > 0) & (sums[i, j, WEIGHT] == 0)
        one_set.ties[i], one_set.ties[j] = one_set.ties[i] + is_new, one_set.ties[j] + is_new
        sums[i, j, WEIGHT] = sums[j, i, WEIGHT] = weight
        sums[i, j, ATTRIBUTED] = sums[j, i, ATTRIBUTED] = attributed
        pairs[p, 2], widened = position, True
    return widened


@kernel_part
def _pack_core(sums: Floats, members: Slots, one_set: SetBuffers) -> int:
    """Copy out the members that have two ties or more, and their sums. Return their number."""
    count, order = 0, one_set.core
    for i in range(len(members)):
        order[u64(count)] = i
        count += one_set.ties[i] > 1
    packed = one_set.inside[: 2 * count * count].reshape(count, count, 2)
    for i in range(count):
        for j in range(count):
            for kind in range(2):
                packed[i, j, kind] = sums[u32(order[i]), u32(order[j]), kind]
    for i in range(count):
        order[i] = members[order[i]]
    return count


@kernel_part
def _offer(members: Slots, score: float, length: int, first: int, found: FoundSets) -> None:
    """Add a set to `found`, which keeps only the best one of each class from row `first` on."""
    size, c = len(members), first
    while c < found.used[0] and size_class(found.sizes[c]) != size_class(size):
        c += 1
    if score + COSTS[size] > 0 and (c == found.used[0] or score > found.scores[c]):
        found.used[0] += c == found.used[0]
        found.sizes[c], found.scores[c], found.lengths[c] = size, score, length
        for i in range(size):
            found.members[c, i] = members[i]
