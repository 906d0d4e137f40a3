"""The statistics that maximise over sets of one size: T_H-Mix and T_ES of the paper."""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.adjacency import (
    EDGES,
    NODES,
    PAIRS,
    counts_inside,
    empty_graph,
    widen_counts,
    widen_links,
)
from coterie.graph.counted_peel import last_to_go, new_queue
from coterie.graph.log import Log
from coterie.graph.peel import peel, tie_order
from coterie.jit.decorators import kernel
from coterie.methods.paper.branch_and_bound import densest_set, most_edges_possible
from coterie.methods.paper.likelihood import (
    SetModel,
    edges_to_beat,
    evidence,
    fitted_p1,
    set_evidence,
    soften,
)


@kernel
def pair_weights(model: SetModel, length: int, weights: Floats) -> None:
    """What a pair adds to a set's sum for each count, over what an unseen pair adds."""
    for count in range(length + 1):
        if model.alpha == 1 or model.p1 == 0:
            weights[count] = count
        else:
            weights[count] = soften(evidence(count, length, model.p0, model.p1), model.alpha)
            weights[count] -= soften(evidence(0, length, model.p0, model.p1), model.alpha)


@kernel
def set_score(model: SetModel, length: int, edges: int, tally: Ints) -> float:
    """M(S) = Σ h(U) for a set with `edges` edges, of whose pairs `tally[c]` have c."""
    unseen = model.size * (model.size - 1) // 2
    p1 = fitted_p1(edges, unseen * length, model.p0, model.p1)
    if model.alpha == 1:
        return evidence(edges, unseen * length, model.p0, p1)
    total = 0.0
    for count in range(1, length + 1):
        if tally[count]:
            total += tally[count] * soften(evidence(count, length, model.p0, p1), model.alpha)
            unseen -= tally[count]
    return total + unseen * soften(evidence(0, length, model.p0, p1), model.alpha)


@kernel
def best_set(
    log: Log,
    t: int,
    lengths: Ints,
    keys: Ints,
    scratch: Slots,
    model: SetModel,
    search_limit: int,
    floor: float,
    members: Slots,
) -> tuple[float, int, bool, int]:
    """The best score above `floor` over windows that end at `t`, else `floor`.

    H-Mix if `search_limit` is 0, else ES. Writes the set's slots to `members`, padded with -1.
    Returns the score, its window, whether the search was complete, and the work done.
    """
    size, pairs = model.size, model.size * (model.size - 1) // 2
    graph = empty_graph(log, t, lengths[-1], scratch)
    by_key = np.empty(0, np.int64)
    queue = new_queue(graph, by_key)
    mark, found = np.zeros(len(graph.slot), np.int32), np.empty(size, np.int32)
    weights, tally = np.empty(lengths[-1] + 1), np.empty(lengths[-1] + 1, np.int64)
    best, best_length, searched, work, failed_trials = floor, 0, 0, 0, 0
    for length in lengths:
        widen_counts(graph, log.starts[t + 1] - log.starts[t + 1 - length])
        goal = 0
        if model.alpha == 1:
            possible = most_edges_possible(graph, size)
            if set_evidence(possible, pairs * length, model.p0, model.p1) <= best:
                continue
            goal = edges_to_beat(best, pairs * length, model.p0, model.p1)

        # A short search often settles the window for less than a peel costs.
        peel_cost = 3 * graph.extent[PAIRS] + 8 * graph.extent[NODES]
        trial = peel_cost // 3 if failed_trials < 2 else 0  # longer windows are harder still
        if search_limit:
            trial = min(20 * peel_cost, search_limit - searched)
        settled, edges, chosen = False, 0, found[:0]
        if (goal > 0 and trial > 0) or search_limit:
            widen_links(graph, graph.extent[EDGES], graph.extent[PAIRS])
        if goal > 0 and trial > 0:
            edges, count, cost = densest_set(graph, size, goal, trial, found)
            work, searched = (work, searched + cost) if search_limit else (work + cost, 0)
            settled, chosen = cost <= trial and (edges == 0 or search_limit > 0), found[:count]
            failed_trials += cost > trial
            if settled and edges == 0:
                continue

        if not settled:
            if len(by_key) == 0:
                by_key = tie_order(graph, keys)
                queue = new_queue(graph, by_key) if model.alpha == 1 else queue
            if queue.entered[0] >= 0:
                count, edges = last_to_go(graph, by_key, queue, found)
                chosen = found[:count]
            else:
                widen_links(graph, graph.extent[EDGES], graph.extent[PAIRS])
                pair_weights(model, length, weights)
                chosen = peel(graph, by_key, weights)[:size]
                edges = counts_inside(graph, chosen, mark, tally)
            work += 60 + peel_cost
            if search_limit > 0 and searched <= search_limit:
                goal = max(goal, edges + 1)
                more, count, cost = densest_set(graph, size, goal, search_limit - searched, found)
                searched += cost
                if more > 0:
                    edges, chosen = more, found[:count]
        score = set_score(model, length, edges, tally)
        if score > best:
            best, best_length = score, length
            for i in range(size):
                members[i] = graph.slot[chosen[i]] if i < len(chosen) else -1
    work += searched + 4 * graph.extent[EDGES] + 10 * len(lengths) + 150
    return best, best_length, searched <= search_limit, work


@kernel
def set_steps(
    log: Log,
    first: int,
    step: int,
    lengths: Ints,
    keys: Ints,
    scratch: Slots,
    model: SetModel,
    search_limit: int,
    floor: float,
    members: Slots,
    statistics: Floats,
) -> tuple[int, bool, int]:
    """`best_set` for snapshots `first` and on. Returns the last window, exactness and work."""
    length, all_exact, work, usable = 0, True, 0, 0
    for i in range(len(statistics)):
        while usable < len(lengths) and lengths[usable] <= step + i:
            usable += 1
        statistics[i] = -np.inf
        if usable > 0:
            statistics[i], length, exact, cost = best_set(
                log, first + i, lengths[:usable], keys, scratch, model, search_limit, floor, members
            )
            all_exact, work = all_exact and exact, work + cost
    return length, all_exact, work
