"""The paper, written slowly: every pair, every window and every set."""

import itertools
import math
import random


def pairs_of(nodes):
    return list(itertools.combinations(nodes, 2))


def random_stream(seed, nodes, p0, steps, group=(), p1=0.0, during=range(0)):
    """Snapshots of a random graph, with `group` at chance p1 in the steps `during` (from 1)."""
    rng = random.Random(seed)
    inside = set(pairs_of(sorted(group)))
    return [
        [
            pair
            for pair in pairs_of(range(nodes))
            if rng.random() < (p1 if pair in inside and step in during else p0)
        ]
        for step in range(1, steps + 1)
    ]


def counts(stream, nodes, length):
    return {pair: sum(pair in s for s in stream[-length:]) for pair in pairs_of(range(nodes))}


def u(count, length, p0, p1):
    if count < length and p1 == 1:
        return -math.inf
    misses = (length - count) * math.log((1 - p1) / (1 - p0)) if count < length else 0
    return count * math.log(p1 / p0) + misses


def h(x, alpha):
    return x if alpha == 1 else math.log(1 - alpha + alpha * math.exp(x))


def set_sum(members, seen, length, p0, p1, alpha):
    inside = [seen[pair] for pair in pairs_of(sorted(members))]
    p1 = p1 or max(p0, sum(inside) / (len(inside) * length))
    return math.fsum(h(u(count, length, p0, p1), alpha) for count in inside)


def mixture(stream, nodes, lengths, p0, grid, alpha):
    return max(
        sum(h(u(count, length, p0, p1), alpha) for count in counts(stream, nodes, length).values())
        for length in lengths
        for p1 in grid
    )


def es(stream, nodes, lengths, p0, p1, size):
    return max(
        set_sum(members, seen, length, p0, p1, 1)
        for length in lengths
        for seen in [counts(stream, nodes, length)]
        for members in itertools.combinations(range(nodes), size)
    )


def hmix(stream, nodes, lengths, p0, p1, size, alpha, key=lambda node: node):
    def in_window(length):
        seen, members = counts(stream, nodes, length), set(range(nodes))

        def what_is_left(node):
            rest = members - {node}
            if p1 is None or alpha == 1:  # the sum then grows with the edge count alone
                return sum(seen[pair] for pair in pairs_of(sorted(rest))), key(node)
            return set_sum(rest, seen, length, p0, p1, alpha), key(node)

        while len(members) > size:
            members.remove(max(members, key=what_is_left))
        return set_sum(members, seen, length, p0, p1, alpha)

    return max(map(in_window, lengths))


def cusum(stream, nodes, p0, p1, size):
    """The statistic at every step."""
    sums = dict.fromkeys(itertools.combinations(range(nodes), size), 0.0)
    for snapshot in stream:
        for members, total in sums.items():
            gain = sum(u(pair in snapshot, 1, p0, p1) for pair in pairs_of(members))
            sums[members] = max(0.0, total + gain)
        yield max(sums.values())


def scan(stream, nodes, lengths, p0):
    """The best score of any set, by the definition in docs/scan.md."""
    weight, due = math.log1p(1 / 3 / p0), 1 / (1 + 3 * p0)
    costs = [
        sum(max(1, math.log((nodes - k) / (k + 1))) for k in range(n)) for n in range(nodes + 1)
    ]
    windows = {
        length: [(pair, weight, due) for snapshot in stream[-length:] for pair in snapshot]
        for length in lengths
        if length <= len(stream)
    }
    return max(0, best_weighted_set(windows, range(nodes), costs)[0])


def best_weighted_set(windows, nodes, costs):
    """Return the highest score of any set in any window, and that set, by trying them all.

    `windows` lists each length's edges: a pair, its weight, and the share due to a community.
    """
    best = (-math.inf, [])
    for length, edges in windows.items():
        sums = {}
        for pair, weight, share in edges:
            before = sums.get(key := tuple(sorted(pair)), (0, 0))
            sums[key] = before[0] + weight, before[1] + share
        for size in range(3, len(nodes) + 1):
            for members in itertools.combinations(nodes, size):
                score = weighted_evidence(members, sums, length) - costs[size]
                best = max(best, (score, list(members)))
    return best


def weighted_evidence(members, sums, length):
    """Return a set's evidence beyond its heaviest spanning tree, as docs/scan.md defines it."""
    component, tree, beyond = {node: node for node in members}, [], []
    for a, b in sorted(pairs_of(members), key=lambda pair: -sums.get(pair, (0, 0))[0]):
        old, new = component[a], component[b]
        (beyond if old == new else tree).append(sums.get((a, b), (0, 0)))
        if old != new:
            component = {node: new if own == old else own for node, own in component.items()}
    q = min(max(sum(share for _, share in beyond) / (len(beyond) * length), 1e-9), 0.99)

    def evidence(weight, share):
        return weight + share * math.log(3 * q) + (length - share) * math.log1p(-q)

    return sum(evidence(*pair) for pair in beyond) + sum(min(0, evidence(*pair)) for pair in tree)
