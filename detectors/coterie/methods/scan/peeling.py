"""Cutting an overgrown set back to its best part. `inside[i, j]` holds a pair's sums."""

from coterie.core.arrays import Floats, Slots, u64
from coterie.jit.decorators import kernel_part
from coterie.methods.scan.score import Pad, Scoring, rough_evidence
from coterie.methods.scan.surprise import DUE, WEIGHT


@kernel_part
def peel(inside: Floats, members: Slots, scoring: Scoring, pad: Pad) -> None:
    """Reorder both so that each node has the least evidence beyond a tie to those before it.

    It leaves the rough evidence of the first so many in `pad.heads`.
    """
    size, total, heaviest = len(members), pad.totals, pad.heaviest
    for i in range(size):
        own = most = 0.0
        for j in range(size):
            own, most = own + inside[i, j, WEIGHT], max(most, inside[i, j, WEIGHT])
        total[i], heaviest[i] = own, most
    for removed in range(size - 2):
        last = u64(size - 1 - removed)
        weakest, least = last, total[last] - 0.99 * heaviest[last]
        for i in range(last):
            merit = total[i] - 0.99 * heaviest[i]
            if merit < least:
                weakest, least = i, merit
        if weakest != last:
            _swap(inside, weakest, last)
            members[weakest], members[last] = members[last], members[weakest]
            total[weakest], heaviest[weakest] = total[last], heaviest[last]
        for i in range(last):
            total[i] -= inside[last, i, WEIGHT]
            if inside[last, i, WEIGHT] == heaviest[i] and heaviest[i] > 0:
                most = 0.0
                for j in range(last):
                    most = max(most, inside[i, j, WEIGHT])
                    if most == heaviest[i]:
                        break
                heaviest[i] = most
    weight = due = 0.0
    for node in range(1, size):
        weight, due = _beyond_heaviest(inside, node, 0, 1, weight, due)
        if node > 1:
            pad.heads[node + 1] = rough_evidence(weight, due, node + 1, scoring)


@kernel_part
def _swap(inside: Floats, a: int, b: int) -> None:
    for i in range(len(inside)):
        for kind in range(2):
            inside[a, i, kind], inside[b, i, kind] = inside[b, i, kind], inside[a, i, kind]
    for i in range(len(inside)):
        for kind in range(2):
            inside[i, a, kind], inside[i, b, kind] = inside[i, b, kind], inside[i, a, kind]


@kernel_part
def _beyond_heaviest(
    inside: Floats, node: int, first: int, step: int, weight: float, due: float
) -> tuple[float, float]:
    """Add a node's pairs with those from `first` up to it, but for the heaviest."""
    row, heaviest, most = u64(node), u64(first), -1.0
    for place in range((node - first) * step):
        other = u64(first + place * step)
        tie = inside[row, other, WEIGHT]
        weight, due = weight + tie, due + inside[row, other, DUE]
        if tie > most:
            heaviest, most = other, tie
    return weight - most, due - inside[row, heaviest, DUE]


@kernel_part
def best_size(inside: Floats, scoring: Scoring, pad: Pad) -> int:
    """How many of the nodes that were just peeled to keep.

    Two groups with a few edges between them score more as one than either does alone, but less
    than both do apart. Then only the first is kept, and the other has seeds of its own.
    """
    heads, tails, costs, size, limit = pad.heads, pad.tails, scoring.costs, 3, len(inside)
    while limit >= 3:
        size, most = 3, heads[3] - costs[3]
        for candidate in range(4, limit + 1):
            if heads[candidate] - costs[candidate] > most:
                size, most = candidate, heads[candidate] - costs[candidate]
        weight = due = 0.0
        for count in range(2, size - 2):
            weight, due = _beyond_heaviest(inside, size - count, size - 1, -1, weight, due)
            tails[count] = 0
            if count > 2 and weight > 1e-9:
                tails[count] = rough_evidence(weight, due, count, scoring) - costs[count]
        limit = 0
        for cut in range(3, size - 2):
            if tails[size - cut] > 0 and heads[cut] - costs[cut] + tails[size - cut] > most:
                limit, most = cut, heads[cut] - costs[cut] + tails[size - cut]
    return size


@kernel_part
def keep_across(inside: Floats, pad: Pad) -> float:
    """Put each node opposite its heavier ties, and clear the pairs within a side.

    Returns the share of the weight that is left.
    """
    side, kept, total = pad.flags, 0.0, 1e-9
    for node in range(len(inside)):
        lean = 0.0
        for other in range(node):
            lean += inside[node, other, WEIGHT] * (1 - 2 * side[other])
        side[node] = lean > 0
        for other in range(node):
            total += inside[node, other, WEIGHT]
            for kind in range(2):
                across = inside[node, other, kind] * (side[other] ^ side[node])
                inside[node, other, kind] = inside[other, node, kind] = across
            kept += inside[node, other, WEIGHT]
    return kept / total
