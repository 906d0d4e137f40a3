"""One step of the search by score.

For each window length, it refines the last step's groups, and starts new ones from the newest
edges. Users have fixed thresholds on these scores, so its results must not change. Only a step
that would take seconds is cut short, by `MOST_WORK`.
"""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.adjacency import EDGES, PAIRS, Graph, empty_graph, widen_links
from coterie.graph.groups import Groups
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel
from coterie.methods.scan.by_score.local_search import best_set_near, new_growth_buffers
from coterie.methods.scan.by_score.seeds import new_seeds, next_seed, rate_seeds
from coterie.methods.scan.score import Scoring

MOST_GROUPS = 128
WEAK_GROUPS_KEPT = 6  # groups that are carried on although their score is not positive yet
SEEDS = 4  # seeds that may come to nothing in one window, in a small network
MOST_WORK = 400_000_000  # in one step, in the units of `rate_seeds`
SEARCH_WORK = 4  # such units that one unit of `GrowthBuffers.effort` takes


@kernel
def find_groups(
    log: EdgeLog,
    t: int,
    lengths: Ints,
    scratch: Slots,
    costs: Floats,
    two_sided: bool,
    carried: Groups,
    work_left: int,
) -> tuple[Groups, int, bool]:
    """Return the groups in the windows that end at snapshot `t`.

    `carried` has the last step's groups. With `two_sided`, a set may also be scored as two sides.
    Each window may use half of `work_left` to rate seeds, and half of the rest to search, so that
    the longer ones get a turn. It also returns the effort as simulations count it, and whether the
    search was complete.
    """
    graph = empty_graph(log, t, lengths[-1], scratch)
    buffers, nearby = new_growth_buffers(len(graph.slot)), np.zeros(len(graph.slot))
    sums = np.zeros((len(graph.counts), 2))
    newest = log.starts[t + 1] - log.starts[t]
    seeds, exact = new_seeds(newest), True
    covered = np.full(len(graph.slot), -1, np.int64)  # the last candidate that held each node
    old_nodes = _renumbered(graph, carried.members, scratch)
    sets, scores, spans = [old_nodes][:0], [0.0][:0], [0][:0]
    for length in lengths:
        _widen_sums(graph, log, t, length, sums)
        work, rated = rate_seeds(graph, sums, nearby, seeds, max(0, work_left) // 2)
        buffers.effort[0] += work // 3
        work_left -= work + rated
        exact &= rated == newest
        reserved = work_left // 2
        first, old, tries = len(sets), 0, min(SEEDS + newest // 250, 4 * SEEDS)
        while tries > 0 and len(sets) - first < 2 * MOST_GROUPS:
            if work_left < reserved or work_left <= 0:
                exact = False
                break
            is_old, effort = old < len(carried.scores), buffers.effort[0]
            if is_old:
                seed = _present(old_nodes[carried.starts[old] : carried.starts[old + 1]])
                old += 1
                if len(seed) < 3 or not length <= 4 * carried.lengths[old - 1] <= 16 * length:
                    continue
            else:
                seed = next_seed(graph, seeds, covered, first)
                work_left -= seeds.used[0]
                if len(seed) == 0:
                    break
            members, score = best_set_near(
                graph, sums, seed, Scoring(length, costs, two_sided), buffers
            )
            work_left -= SEARCH_WORK * (buffers.effort[0] - effort)
            if not is_old and (score <= 0 or covered[members[0]] >= first):
                tries -= 1
            for node in members:
                covered[node] = len(sets)
            sets.append(members)
            scores.append(score)
            spans.append(length)
    effort = buffers.effort[0] + 6 * graph.extent[EDGES] + 500
    return _distinct(graph, sets, scores, spans), effort, exact


@kernel
def _widen_sums(graph: Graph, log: EdgeLog, t: int, length: int, sums: Floats) -> None:
    """Extend the graph to a window of `length`, and add the new edges to their pairs' two sums."""
    end = log.starts[t + 1]
    edges = end - log.starts[t + 1 - length]
    pairs = graph.extent[PAIRS]
    for age in range(graph.extent[EDGES], edges):
        pairs = max(pairs, graph.pair_of[age] + 1)
        for kind in range(2):
            sums[graph.pair_of[age], kind] += log.marks[end - 1 - age, kind]
    widen_links(graph, edges, pairs)


@kernel
def _renumbered(graph: Graph, slots: Slots, scratch: Slots) -> Slots:
    """Return the graph's node for each slot, or -1 for one that is not in the graph."""
    for i in range(len(slots)):
        scratch[slots[i]] = -2
    for node in range(len(graph.slot)):
        if scratch[graph.slot[node]] == -2:
            scratch[graph.slot[node]] = node
    nodes = np.empty(len(slots), np.int32)
    for i in range(len(slots)):
        nodes[i] = max(scratch[slots[i]], -1)
    for i in range(len(slots)):
        scratch[slots[i]] = -1
    return nodes


@kernel
def _present(nodes: Slots) -> Slots:
    """Return the nodes that are in the graph."""
    kept, count = np.empty(len(nodes), np.int32), 0
    for node in nodes:
        if node >= 0:
            kept[count] = node
            count += 1
    return kept[:count]


@kernel
def _distinct(graph: Graph, sets: list[Slots], scores: list[float], spans: list[int]) -> Groups:
    """Return the best candidates, without each that lies half or more within better ones."""
    room = 0
    for members in sets:
        room += len(members)
    out = Groups(
        np.empty(room, np.int32),
        np.zeros(len(sets) + 1, np.int64),
        np.empty(len(sets)),
        np.empty(len(sets), np.int64),
    )
    taken = np.zeros(len(graph.slot), np.bool_)
    count = weak_kept = 0
    for _ in range(len(sets)):
        best = 0
        for i in range(len(sets)):
            if scores[i] > scores[best]:
                best = i
        score, scores[best], shared = scores[best], -np.inf, 0
        for node in sets[best]:
            shared += taken[node]
        if 2 * shared >= len(sets[best]):
            continue
        weak_kept += score <= 0
        if count == MOST_GROUPS or weak_kept > WEAK_GROUPS_KEPT:
            break
        for i, node in enumerate(sets[best]):
            taken[node], out.members[out.starts[count] + i] = True, graph.slot[node]
        out.starts[count + 1] = out.starts[count] + len(sets[best])
        out.scores[count], out.lengths[count] = score, spans[best]
        count += 1
    members, starts = out.members[: out.starts[count]], out.starts[: count + 1]
    return Groups(members, starts, out.scores[:count], out.lengths[:count])
