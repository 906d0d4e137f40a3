"""From new edges to sets that are worth scoring: short cycles, grown by their strongest ties."""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Slots, single, u32, u64
from coterie.jit.decorators import kernel_part
from coterie.jit.intrinsics import lowest_one, prefetch
from coterie.methods.scan.by_size.buffers import MOST_LEADS, NodeBuffers, Seeds, WindowView
from coterie.methods.scan.by_size.neighbours import KEPT, RECENT, Neighbours, latest, strength_now
from coterie.methods.scan.surprise import STRENGTH, WEIGHT

# How many of a node's latest neighbours are tried at one hop, and at two.
NEAR, FAR = MOST_LEADS, RECENT
MOST_RATED = 6  # new edges of one node that are tried as seeds
LOOSE_STEPS = 2  # nodes in a row that may join by a single tie
TOTAL, HEAVIEST = 0, 1


@kernel_part
def rate_edges(
    graph: Neighbours, view: WindowView, tick: int, by_node: NodeBuffers, seeds: Seeds
) -> int:
    """Fill `seeds` with the newest edges that close a cycle. Return how many there are."""
    log, t = view.log, view.t
    edges, rated, count = log.edges[log.starts[t] : log.starts[t + 1]], by_node.flags, 0
    marks = log.marks[log.starts[t] :]
    for i in range(len(edges)):
        if i >= view.first_seeds and marks[i, STRENGTH] == marks[i, WEIGHT]:
            continue
        for side in range(2):
            soon = latest(graph, edges[min(i + 3, len(edges) - 1), side], 2 * NEAR)[0]
            prefetch(graph.other, soon)
            prefetch(graph.other, soon + RECENT)
            prefetch(graph.tick, soon)
            prefetch(graph.spans, edges[min(i + 6, len(edges) - 1), side])
        a, b, own = u32(edges[i, 0]), u32(edges[i, 1]), marks[i, STRENGTH]
        if own > 0 and min(rated[a], rated[b]) < MOST_RATED:
            rated[a], rated[b] = min(rated[a] + 1, MOST_RATED), min(rated[b] + 1, MOST_RATED)
            priority, third, fourth = _rate(graph, a, b, own, tick, by_node)
            if priority > 0:
                seeds.priority[count], nodes = priority, seeds.nodes[count]
                nodes[0], nodes[1], nodes[2], nodes[3] = a, b, third, fourth
                count += 1
    for i in range(len(edges)):
        rated[u32(edges[i, 0])] = rated[u32(edges[i, 1])] = 0
    return count


@kernel_part
def _rate(
    graph: Neighbours, a: int, b: int, own: float, tick: int, by_node: NodeBuffers
) -> tuple[float, int, int]:
    """Return the priority of the new edge a-b, and the other two nodes of its best cycle.

    It tries triangles a-b-c and four-cycles a-b-c-d. A cycle's value is the strength of its
    lightest pair, and `own` is that of the edge itself. A triangle repeats its third node.
    """
    others, near, maybe, via = graph.other, by_node.near, by_node.maybe_near, by_node.place
    a_first, a_stop = _in_window(graph, a, 2 * NEAR, tick)
    b_first, b_stop = _in_window(graph, b, 2 * NEAR, tick)
    if a_stop - a_first < b_stop - b_first:
        a, b, a_first, a_stop, b_first, b_stop = b, a, b_first, b_stop, a_first, a_stop
    if b_stop - b_first < 2:
        return 0.0, 0, 0
    for link in range(u64(max(b_first, b_stop - NEAR)), u64(b_stop)):
        prefetch(graph.recent, others[link])
    for link in range(u64(a_first), u64(a_stop)):
        near[others[link]], via[others[link]] = 1, link
        maybe[others[link] & 0xFFFF] |= others[link] != b
    leads = by_node.leads
    near[b] = third = fourth = 0
    total = best = 0.0
    for i in range(_leads(graph, a, max(b_first, b_stop - NEAR), b_stop, by_node)):
        link, hits, c_stop = u64(leads[i, 0]), leads[i, 1], leads[i, 2]
        c = others[link]
        tie = strength_now(graph, link, tick)
        if near[c]:
            value = min(tie, single(min(own, strength_now(graph, via[c], tick))))
            total += value * value
            if 1.5 * value > best:
                best, third, fourth = 1.5 * value, c, c
        while hits:
            onward, hits = u64(c_stop - FAR + lowest_one(hits)), hits & (hits - 1)
            if not near[others[onward]]:
                continue
            closing = single(min(own, strength_now(graph, via[others[onward]], tick)))
            value = max(0.0, min(tie, strength_now(graph, onward, tick), closing))
            total += value * value / 4
            if value > best:
                best, third, fourth = value, c, others[onward]
    for link in range(u64(a_first), u64(a_stop)):
        near[others[link]] = maybe[others[link] & 0xFFFF] = 0
    # Busy nodes close many cycles by chance.
    return best * best + total * NEAR / (NEAR + a_stop - a_first + b_stop - b_first), third, fourth


@kernel_part
def _leads(graph: Neighbours, a: int, first: int, stop: int, by_node: NodeBuffers) -> int:
    """List in `by_node.leads` the links b-c that may close a cycle. Return how many there are.

    Each row has the link, a bit for each of c's latest neighbours that may be next to a, and the
    end of c's links. It also starts loading what is needed to check them.
    """
    count, maybe = 0, by_node.maybe_near
    for link in range(u64(first), u64(stop)):
        c, hits = graph.other[link], 0
        # Nearly all of them lead nowhere, so test a fixed number of them without a branch.
        for back in range(FAR):
            hits = 2 * hits + int(maybe[graph.recent[c, FAR - 1 - back]])
        if hits | int(by_node.near[c]) and c != a:
            c_first, c_stop = latest(graph, c, FAR)
            hits &= -1 << (FAR - c_stop + c_first)
            by_node.leads[count, 0] = link
            by_node.leads[count, 1] = hits
            by_node.leads[count, 2] = c_stop
            count += 1
            for onward in (c_first, c_stop - 1):
                prefetch(graph.other, onward)
                prefetch(graph.tick, onward)
                prefetch(graph.strength, onward)
    return count


@kernel_part
def _in_window(graph: Neighbours, node: int, most: int, tick: int) -> tuple[int, int]:
    """Return where a node's latest links begin and end: at most `most`, and all in the window."""
    first, stop = latest(graph, node, most)
    while first < stop and tick - graph.tick[u64(first)] >= len(graph.fading):
        first += 1
    return first, stop


@kernel_part
def grow(graph: Neighbours, seed: Slots, members: Slots, tick: int, by_node: NodeBuffers) -> int:
    """Fill `members` from a seed. Return how many of them to keep.

    It repeatedly adds the node with the most strength beyond its heaviest tie to the set. Nodes
    that joined last by a single tie are not kept.
    """
    ties, reached, place = by_node.ties, by_node.reached, by_node.place
    size, count, closed, kept = 0, 0, 0, 0  # reached[:closed] have two ties or more
    while size < len(members) and size - kept <= LOOSE_STEPS:
        node = int(seed[size]) if size < len(seed) else _best_of(reached, 0, closed, ties)
        kept = size + 1 if node >= 0 else kept
        if node < 0:
            node = _best_of(reached, closed, count, ties)
        if node < 0:
            break
        members[size], ties[node, TOTAL] = node, -1.0
        size += 1
        first, stop = _in_window(graph, node, KEPT, tick)
        for link in range(first, stop):
            other, tie = graph.other[u64(link)], strength_now(graph, link, tick)
            if tie <= 0 or ties[other, TOTAL] < 0:
                continue
            if ties[other, TOTAL] == 0:
                reached[count], place[other] = other, count
                count += 1
            elif ties[other, TOTAL] == ties[other, HEAVIEST] and place[other] >= closed:
                moved = reached[closed]
                reached[place[other]], reached[closed] = moved, other
                place[u32(moved)], place[other] = place[other], closed
                closed += 1
            ties[other, TOTAL] += tie
            ties[other, HEAVIEST] = max(ties[other, HEAVIEST], tie)
    for i in range(count):
        ties[u32(reached[i]), TOTAL] = ties[u32(reached[i]), HEAVIEST] = 0
    for i in range(size):
        ties[members[i], TOTAL] = 0
    return kept


@kernel_part
def _best_of(reached: Slots, first: int, stop: int, ties: NDArray[np.float32]) -> int:
    """Return the node in a part of `reached` with most strength beyond its heaviest tie, or -1."""
    best, most = -1, 0.0
    for place in range(u64(first), u64(stop)):
        node = u64(reached[place])
        gain = ties[node, TOTAL] - 0.99 * ties[node, HEAVIEST]
        if gain > most:
            best, most = reached[place], gain
    return best
