"""One step of the search by score.

For each window length, it refines the last step's groups, and starts new ones from the newest
edges. Users have fixed thresholds on these scores, so its results must not change.
"""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.adjacency import EDGES, PAIRS, Graph, empty_graph, widen_links
from coterie.graph.groups import Groups
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel
from coterie.methods.scan.by_score.local_search import best_set_near, new_growth_buffers
from coterie.methods.scan.by_score.seeds import rate_seeds
from coterie.methods.scan.score import Scoring

MOST_GROUPS = 128
WEAK_GROUPS_KEPT = 6  # groups that are carried on although their score is not positive yet
SEEDS = 4  # seeds that may come to nothing in one window, in a small network


@kernel
def find_groups(
    log: EdgeLog,
    t: int,
    lengths: Ints,
    scratch: Slots,
    costs: Floats,
    two_sided: bool,
    carried: Groups,
) -> tuple[Groups, int]:
    """Return the groups in the windows that end at snapshot `t`, and the work that they took.

    `carried` has the last step's groups. With `two_sided`, a set may also be scored as two sides.
    """
    graph = empty_graph(log, t, lengths[-1], scratch)
    buffers, nearby = new_growth_buffers(len(graph.slot)), np.zeros(len(graph.slot))
    sums = np.zeros((len(graph.counts), 2))
    newest = log.starts[t + 1] - log.starts[t]
    priority, cycles = np.empty(newest), np.empty((newest, 2), np.int32)
    covered = np.full(len(graph.slot), -1, np.int64)  # the last candidate that held each node
    old_nodes = _renumbered(graph, carried.members, scratch)
    sets, scores, spans = [old_nodes][:0], [0.0][:0], [0][:0]
    for length in lengths:
        _widen_sums(graph, log, t, length, sums)
        buffers.effort[0] += rate_seeds(graph, sums, nearby, priority, cycles)
        first, old, tries = len(sets), 0, min(SEEDS + newest // 250, 4 * SEEDS)
        while tries > 0 and len(sets) - first < 2 * MOST_GROUPS:
            is_old = old < len(carried.scores)
            if is_old:
                seed = _present(old_nodes[carried.starts[old] : carried.starts[old + 1]])
                old += 1
                if len(seed) < 3 or not length <= 4 * carried.lengths[old - 1] <= 16 * length:
                    continue
            else:
                seed = _next_seed(graph, priority, cycles, covered, first)
                if len(seed) == 0:
                    break
            members, score = best_set_near(
                graph, sums, seed, Scoring(length, costs, two_sided), buffers
            )
            if not is_old and (score <= 0 or covered[members[0]] >= first):
                tries -= 1
            for node in members:
                covered[node] = len(sets)
            sets.append(members)
            scores.append(score)
            spans.append(length)
    work = buffers.effort[0] + 6 * graph.extent[EDGES] + 500
    return _distinct(graph, sets, scores, spans), work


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
def _next_seed(graph: Graph, priority: Floats, cycles: Slots, covered: Ints, first: int) -> Slots:
    """Return the best cycle whose pair is in no candidate from `first` on, or an empty array."""
    best, most = -1, 0.0
    for pair in range(len(priority)):
        if priority[pair] > most:
            holder = covered[graph.ends[pair, 0]]
            if holder < first or holder != covered[graph.ends[pair, 1]]:
                best, most = pair, priority[pair]
    seed = np.empty(4, np.int32)
    if best < 0:
        return seed[:0]
    priority[best] = 0
    seed[0], seed[1] = graph.ends[best, 0], graph.ends[best, 1]
    seed[2], seed[3] = cycles[best, 0], cycles[best, 1]
    return seed[: 3 if seed[2] == seed[3] else 4]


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
