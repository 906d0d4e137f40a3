"""Scores a set in each window, and offers its best parts as candidates."""

import math

import numpy as np

from coterie.core.arrays import Floats, Slots, u32, u64
from coterie.graph.groups import size_class
from coterie.graph.log import approach_edge, latest_edge
from coterie.jit.decorators import kernel_noalloc, kernel_part
from coterie.methods.scan.by_size.buffers import Found, Table, View
from coterie.methods.scan.peeling import best_size, keep_across, peel
from coterie.methods.scan.score import (
    LARGEST_GROUP,
    SMALLEST_TWO_SIDED,
    Scoring,
    evidence_at,
    exact_score,
    fitted_q,
)
from coterie.methods.scan.surprise import DUE, WEIGHT

_BEYOND_A_PAIR = np.maximum(np.arange(LARGEST_GROUP + 1.0) - 2, 0)
LOOSE, TIGHT = 3 * _BEYOND_A_PAIR, 7 * _BEYOND_A_PAIR  # two costs by size, to cut a set with
COSTS = np.where(_BEYOND_A_PAIR < 8, 3, 4) * _BEYOND_A_PAIR  # what its score is charged
CACHED_ROWS = 2**14  # a smaller table needs no prefetching
TWO_SIDED = 0.75  # the share of the weight that must lie across


@kernel_part
def link_pairs(view: View, members: Slots, pairs: Slots) -> tuple[int, bool]:
    """Fill `pairs`. Returns how many there are, and whether one has an edge in this snapshot."""
    log, count, newest = view.log, 0, -1
    oldest = log.starts[view.t + 1 - view.lengths[-1]]
    for i in range(len(members)):
        for j in range(i if len(log.latest) > CACHED_ROWS else 0):
            approach_edge(log, view.keys, members[i], members[j])
        for j in range(i):
            position, row = latest_edge(log, view.keys, members[i], members[j]), u64(count)
            pairs[row, 0], pairs[row, 1], pairs[row, 2] = i, j, position
            count, newest = count + (position >= oldest), max(newest, position)
    return count, newest >= log.starts[view.t]


@kernel_part
def cut(view: View, members: Slots, table: Table, first: int, found: Found) -> int:
    """Offer the best parts of a set in each window. Returns the size of the largest."""
    pairs, pad, largest = table.pairs[: link_pairs(view, members, table.pairs)[0]], table.pad, 0
    sums = table.sums[: 2 * len(members) ** 2].reshape(len(members), len(members), 2)
    _clear(table, len(members))
    for length in view.lengths:
        count = _pack_core(sums, members, table) if _widen(view, pairs, length, sums, table) else 0
        core, nodes = table.inside[: 2 * count * count].reshape(count, count, 2), table.core[:count]
        for sides in range(1, 1 + (count >= 3) + (count >= SMALLEST_TWO_SIDED)):
            if sides == 2 and keep_across(core, pad) < TWO_SIDED:
                break
            scoring, kept = Scoring(length, COSTS, sides == 2), count + 1
            peel(core, nodes, scoring, pad)
            for costs in (LOOSE, TIGHT):
                size = best_size(core, Scoring(length, costs, sides == 2), pad) if kept > 3 else 3
                if size < kept:
                    largest, kept = max(largest, size), size
                    _offer(
                        nodes[:kept], exact_score(core, kept, scoring, pad), length, first, found
                    )
    return largest


@kernel_part
def rescore(
    view: View, members: Slots, pairs: Slots, shortest: int, table: Table, found: Found
) -> None:
    """Offer a whole set again, in the windows that are `shortest` or longer."""
    size, first, pad = len(members), found.used[0], table.pad
    sums = table.sums[: 2 * size * size].reshape(size, size, 2)
    _clear(table, size)
    for length in view.lengths:
        if length < shortest or not _widen(view, pairs, length, sums, table):
            continue
        for sides in range(1, 2 + (size >= SMALLEST_TWO_SIDED)):
            inside = sums
            if sides == 2:
                for i in range(sums.size):
                    table.inside[i] = table.sums[i]
                inside = table.inside[: sums.size].reshape(size, size, 2)
                if keep_across(inside, pad) < TWO_SIDED:
                    break
            score = exact_score(inside, size, Scoring(length, COSTS, sides == 2), pad)
            _offer(members, score, length, first, found)


@kernel_noalloc
def best_length(view: View, members: Slots, sums: Floats) -> int:
    """The number of snapshots that fits these members best. `sums` has zeros for each age.

    The log may have gone on beyond the view.
    """
    log, oldest, ages = view.log, view.log.starts[view.t + 1 - len(sums)], 0
    for i in range(len(members)):
        for j in range(i):
            position = latest_edge(log, view.keys, members[i], members[j])
            while position >= oldest:
                age = view.t - log.snapshot[position]
                if age >= 0:
                    ages = max(ages, age + 1)
                    for kind in range(2):
                        sums[age, kind] += log.marks[position, kind]
                position = log.previous[position]
    best, most, weight, due = 1, -math.inf, 0.0, 0.0
    for age in range(ages):
        weight, due = weight + sums[age, WEIGHT], due + sums[age, DUE]
        chances = (age + 1.0) * len(members) * (len(members) - 1) / 2
        fit = evidence_at(fitted_q(due, chances), weight, due, chances)
        if fit > most:
            best, most = age + 1, fit
    return best


@kernel_part
def _clear(table: Table, size: int) -> None:
    for i in range(2 * size * size):
        table.sums[i] = 0
    for i in range(size):
        table.ties[i] = 0


@kernel_part
def _widen(view: View, pairs: Slots, length: int, sums: Floats, table: Table) -> bool:
    """Add the edges that a window of `length` has beyond those in `sums`. False if none."""
    log, oldest, widened = view.log, view.log.starts[view.t + 1 - length], False
    for p in range(len(pairs)):
        position = pairs[p, 2]
        if position < oldest:
            continue
        i, j = u32(pairs[p, 0]), u32(pairs[p, 1])
        weight, due = sums[i, j, WEIGHT], sums[i, j, DUE]
        while position >= oldest:
            weight += log.marks[u32(position), WEIGHT]
            due += log.marks[u32(position), DUE]
            position = log.previous[u32(position)]
        is_new = (weight > 0) & (sums[i, j, WEIGHT] == 0)
        table.ties[i], table.ties[j] = table.ties[i] + is_new, table.ties[j] + is_new
        sums[i, j, WEIGHT] = sums[j, i, WEIGHT] = weight
        sums[i, j, DUE] = sums[j, i, DUE] = due
        pairs[p, 2], widened = position, True
    return widened


@kernel_part
def _pack_core(sums: Floats, members: Slots, table: Table) -> int:
    """Copy out the members that have two ties or more, and their sums. Returns how many."""
    count, order = 0, table.core
    for i in range(len(members)):
        order[u64(count)] = i
        count += table.ties[i] > 1
    packed = table.inside[: 2 * count * count].reshape(count, count, 2)
    for i in range(count):
        for j in range(count):
            for kind in range(2):
                packed[i, j, kind] = sums[u32(order[i]), u32(order[j]), kind]
    for i in range(count):
        order[i] = members[order[i]]
    return count


@kernel_part
def _offer(members: Slots, score: float, length: int, first: int, found: Found) -> None:
    """From `first` on, `found` keeps one set of each class."""
    size, c = len(members), first
    while c < found.used[0] and size_class(found.sizes[c]) != size_class(size):
        c += 1
    if score + COSTS[size] > 0 and (c == found.used[0] or score > found.scores[c]):
        found.used[0] += c == found.used[0]
        found.sizes[c], found.scores[c], found.lengths[c] = size, score, length
        for i in range(size):
            found.members[c, i] = members[i]
