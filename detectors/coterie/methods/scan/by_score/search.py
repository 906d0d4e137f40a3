"""The search behind a fixed threshold or a given p0: refine the last step's groups.

New ones start from the newest edges. Its results are released, so they must not change.
"""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.adjacency import EDGES, PAIRS, Graph, empty_graph, widen_links
from coterie.graph.groups import Groups
from coterie.graph.log import Log
from coterie.jit.decorators import kernel
from coterie.methods.scan.by_score.local_search import new_workspace, polish
from coterie.methods.scan.by_score.seeds import rate_seeds
from coterie.methods.scan.score import Scoring

MOST_GROUPS = 128
HOPEFULS = 6  # groups that are carried on although they do not score yet
SEEDS = 4  # seeds a window that may come to nothing, in a small network


@kernel
def find_groups(
    log: Log, t: int, lengths: Ints, scratch: Slots, costs: Floats, two_sided: bool, carried: Groups
) -> tuple[Groups, int]:
    """The groups in the windows that end at snapshot `t`, and the work done.

    With `two_sided`, each set may also be scored as one that has two sides.
    """
    graph = empty_graph(log, t, lengths[-1], scratch)
    space, nearby = new_workspace(len(graph.slot)), np.zeros(len(graph.slot))
    sums = np.zeros((len(graph.counts), 2))
    newest = log.starts[t + 1] - log.starts[t]
    promise, cycles = np.empty(newest), np.empty((newest, 2), np.int32)
    covered = np.full(len(graph.slot), -1, np.int64)  # the last candidate that held each node
    old_nodes = _renumbered(graph, carried.members, scratch)
    sets, scores, spans = [old_nodes][:0], [0.0][:0], [0][:0]
    for length in lengths:
        _widen_sums(graph, log, t, length, sums)
        space.work[0] += rate_seeds(graph, sums, nearby, promise, cycles)
        first, old, tries = len(sets), 0, min(SEEDS + newest // 250, 4 * SEEDS)
        while tries > 0 and len(sets) - first < 2 * MOST_GROUPS:
            is_old = old < len(carried.scores)
            if is_old:
                seed = _present(old_nodes[carried.starts[old] : carried.starts[old + 1]])
                old += 1
                if len(seed) < 3 or not length <= 4 * carried.lengths[old - 1] <= 16 * length:
                    continue
            else:
                seed = _next_seed(graph, promise, cycles, covered, first)
                if len(seed) == 0:
                    break
            members, score = polish(graph, sums, seed, Scoring(length, costs, two_sided), space)
            if not is_old and (score <= 0 or covered[members[0]] >= first):
                tries -= 1
            for node in members:
                covered[node] = len(sets)
            sets.append(members)
            scores.append(score)
            spans.append(length)
    work = space.work[0] + 6 * graph.extent[EDGES] + 500
    return _distinct(graph, sets, scores, spans), work


@kernel
def _widen_sums(graph: Graph, log: Log, t: int, length: int, sums: Floats) -> None:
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
    """The graph's node for each slot, or -1."""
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
    kept, count = np.empty(len(nodes), np.int32), 0
    for node in nodes:
        if node >= 0:
            kept[count] = node
            count += 1
    return kept[:count]


@kernel
def _next_seed(graph: Graph, promise: Floats, cycles: Slots, covered: Ints, first: int) -> Slots:
    """The most promising cycle whose pair is in no candidate from `first` on. Empty if none."""
    best, most = -1, 0.0
    for pair in range(len(promise)):
        if promise[pair] > most:
            holder = covered[graph.ends[pair, 0]]
            if holder < first or holder != covered[graph.ends[pair, 1]]:
                best, most = pair, promise[pair]
    seed = np.empty(4, np.int32)
    if best < 0:
        return seed[:0]
    promise[best] = 0
    seed[0], seed[1] = graph.ends[best, 0], graph.ends[best, 1]
    seed[2], seed[3] = cycles[best, 0], cycles[best, 1]
    return seed[: 3 if seed[2] == seed[3] else 4]


@kernel
def _distinct(graph: Graph, sets: list[Slots], scores: list[float], spans: list[int]) -> Groups:
    """The best candidates, leaving out each that lies half or more within better ones."""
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
    count = hopefuls = 0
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
        hopefuls += score <= 0
        if count == MOST_GROUPS or hopefuls > HOPEFULS:
            break
        for i, node in enumerate(sets[best]):
            taken[node], out.members[out.starts[count] + i] = True, graph.slot[node]
        out.starts[count + 1] = out.starts[count] + len(sets[best])
        out.scores[count], out.lengths[count] = score, spans[best]
        count += 1
    members, starts = out.members[: out.starts[count]], out.starts[: count + 1]
    return Groups(members, starts, out.scores[:count], out.lengths[:count])
