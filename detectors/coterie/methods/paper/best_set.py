"""The statistics that maximise over sets of one size: T_H-Mix and T_ES of the paper.

H-Mix takes the set that peeling leaves in each window. ES then improves on it by branch and bound.
Both skip a window that provably cannot beat the best score so far.

The units of work that these kernels count decide how far a simulation runs. A change to them
therefore changes calculated thresholds.
"""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.adjacency import (
    EDGES,
    NODES,
    PAIRS,
    Graph,
    counts_inside,
    empty_graph,
    widen_counts,
    widen_links,
)
from coterie.graph.counted_peel import last_to_go, new_queue
from coterie.graph.log import EdgeLog
from coterie.graph.peel import peel, tie_order
from coterie.jit.decorators import kernel, kernel_part
from coterie.methods.paper.branch_and_bound import densest_set, most_edges_possible
from coterie.methods.paper.likelihood import (
    SetModel,
    edges_to_beat,
    evidence,
    fitted_p1,
    set_evidence,
    soften,
)

OUT_OF_REACH = -1
MOST_PEELING = 250_000_000  # units of work in one step, after which it passes over most windows


@kernel
def set_steps(
    log: EdgeLog,
    first: int,
    step: int,
    lengths: Ints,
    keys: Ints,
    scratch: Slots,
    model: SetModel,
    limits: tuple[int, int],
    floor: float,
    members: Slots,
    statistics: Floats,
) -> tuple[int, bool, int]:
    """Fill `statistics` with `best_set` at the log's snapshots from `first` on, which is `step`.

    Returns the last step's window length, whether all searches were complete, and the work done.
    """
    length, all_exact, work, usable = 0, True, 0, 0
    for i in range(len(statistics)):
        while usable < len(lengths) and lengths[usable] <= step + i:
            usable += 1
        statistics[i] = -np.inf
        if usable > 0:
            statistics[i], length, exact, cost = best_set(
                log, first + i, lengths[:usable], keys, scratch, model, limits, floor, members
            )
            all_exact, work = all_exact and exact, work + cost
    return length, all_exact, work


@kernel
def best_set(
    log: EdgeLog,
    t: int,
    lengths: Ints,
    keys: Ints,
    scratch: Slots,
    model: SetModel,
    limits: tuple[int, int],
    floor: float,
    members: Slots,
) -> tuple[float, int, bool, int]:
    """Find the set with the best score above `floor`, over the windows that end at snapshot `t`.

    `limits` has the work allowed for searching and for peeling. It is H-Mix if the first is 0, and
    else ES. Past the second, it tries only a window that is twice as long as the last one peeled.
    The set's slots are written to `members`, padded with -1.

    Returns:
        The score or else `floor`, its window's length, whether the search was complete, and the
        work done.
    """
    (search_limit, peel_limit), peeled_length, tried_all = limits, 0, True
    graph, is_exhaustive = empty_graph(log, t, lengths[-1], scratch), search_limit > 0
    by_key = np.empty(0, np.int64)  # this and the queue are made only if a window is peeled
    queue = new_queue(graph, by_key)
    found, tally = np.empty(model.size, np.int32), np.empty(lengths[-1] + 1, np.int64)
    best, best_length, searched, peeled, failed_trials = floor, 0, 0, 0, 0
    for length in lengths:
        widen_counts(graph, log.starts[t + 1] - log.starts[t + 1 - length])
        goal = _edges_needed(graph, model, length, best)
        if goal == OUT_OF_REACH:
            continue
        if peeled > peel_limit and length < 2 * peeled_length:
            tried_all = False
            continue

        # A short search often settles the window for less than peeling costs.
        limit = _trial_limit(graph, search_limit, searched, failed_trials)
        is_settled, edges, count = False, 0, 0
        if goal > 0 and limit > 0:
            edges, count, cost = densest_set(graph, goal, limit, found)
            searched, failed_trials = searched + cost, failed_trials + (cost > limit)
            if cost <= limit and edges == 0:
                continue
            is_settled = cost <= limit and is_exhaustive

        if not is_settled:
            if len(by_key) == 0:
                by_key = tie_order(graph, keys)
                queue = new_queue(graph, by_key) if model.alpha == 1 else queue
            if queue.entered[0] >= 0:
                count, edges = last_to_go(graph, by_key, queue, found)
            else:
                count, edges = _peel_by_weight(graph, by_key, model, length, found, tally)
            peeled, peeled_length = peeled + 60 + _peel_cost(graph), length

        if not is_settled and is_exhaustive and searched <= search_limit:
            goal = max(goal, edges + 1)
            more, its_count, cost = densest_set(graph, goal, search_limit - searched, found)
            searched += cost
            if more > 0:
                edges, count = more, its_count

        score = _set_score(model, length, edges, tally)
        if score > best:
            best, best_length = score, length
            for i in range(model.size):
                members[i] = graph.slot[found[i]] if i < count else -1
    work = searched + peeled + 4 * graph.extent[EDGES] + 10 * len(lengths) + 150
    return best, best_length, tried_all and (not is_exhaustive or searched <= search_limit), work


@kernel_part
def _edges_needed(graph: Graph, model: SetModel, length: int, score: float) -> int:
    """Return the edges with which a set beats `score`, or `OUT_OF_REACH` if no set has so many.

    Softened evidence does not depend on the number of edges alone, so it gets 0.
    """
    if model.alpha != 1:
        return 0
    chances = model.size * (model.size - 1) // 2 * length
    if set_evidence(most_edges_possible(graph, model.size), chances, model.p0, model.p1) <= score:
        return OUT_OF_REACH
    return edges_to_beat(score, chances, model.p0, model.p1)


@kernel_part
def _peel_cost(graph: Graph) -> int:
    return int(3 * graph.extent[PAIRS] + 8 * graph.extent[NODES])


@kernel_part
def _trial_limit(graph: Graph, search_limit: int, searched: int, failed_trials: int) -> int:
    """Return the work that a search may take before the window is peeled."""
    if search_limit > 0:
        return min(20 * _peel_cost(graph), search_limit - searched)
    return _peel_cost(graph) // 3 if failed_trials < 2 else 0  # longer windows are harder still


@kernel
def _peel_by_weight(
    graph: Graph, by_key: Ints, model: SetModel, length: int, found: Slots, tally: Ints
) -> tuple[int, int]:
    """Write the nodes that peeling leaves to `found`, and count their pairs in `tally`.

    Returns how many nodes they are, and the edges among them.
    """
    widen_links(graph, graph.extent[EDGES], graph.extent[PAIRS])
    weights = np.empty(length + 1)
    for count in range(length + 1):
        weights[count] = _pair_weight(model, length, count)
    left = peel(graph, by_key, weights)[: len(found)]
    for i in range(len(left)):
        found[i] = left[i]
    return len(left), counts_inside(graph, left, np.zeros(len(graph.slot), np.int32), tally)


@kernel_part
def _pair_weight(model: SetModel, length: int, count: int) -> float:
    """Return what a pair with `count` edges adds to a set's sum, over what an unseen pair adds.

    Where that is proportional to the count, or `p1` is unknown, the count itself serves.
    """
    if model.alpha == 1 or model.p1 == 0:
        return float(count)
    seen = soften(evidence(count, length, model.p0, model.p1), model.alpha)
    return seen - soften(evidence(0, length, model.p0, model.p1), model.alpha)


@kernel_part
def _set_score(model: SetModel, length: int, edges: int, tally: Ints) -> float:
    """Return M(S) = Σ h(U) for a set with `edges` edges, of whose pairs `tally[c]` have c."""
    pairs = model.size * (model.size - 1) // 2
    p1 = fitted_p1(edges, pairs * length, model.p0, model.p1)
    if model.alpha == 1:
        return evidence(edges, pairs * length, model.p0, p1)
    total, unseen = 0.0, pairs
    for count in range(1, length + 1):
        if tally[count]:
            total += tally[count] * soften(evidence(count, length, model.p0, p1), model.alpha)
            unseen -= tally[count]
    return total + unseen * soften(evidence(0, length, model.p0, p1), model.alpha)
