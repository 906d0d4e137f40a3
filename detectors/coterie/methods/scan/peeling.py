"""Cuts a set that was grown too far back to its best part.

Throughout, `inside[i, j]` holds the two sums of the pair of members i and j: see `score`.
"""

from coterie.core.arrays import Floats, Slots, u64
from coterie.jit.decorators import kernel_part
from coterie.methods.scan.score import MemberBuffers, Scoring, rough_evidence
from coterie.methods.scan.surprise import ATTRIBUTED, WEIGHT


@kernel_part
def peel(inside: Floats, members: Slots, scoring: Scoring, work: MemberBuffers) -> None:
    """Reorder `members` and `inside` so that the weakest members come last.

    Afterwards `work.heads[k]` has the rough evidence of the first k members.
    """
    _order_weakest_last(inside, members, work.totals, work.heaviest)
    weight = attributed = 0.0
    for node in range(1, len(members)):
        weight, attributed = _beyond_heaviest(inside, node, 0, 1, weight, attributed)
        if node > 1:
            work.heads[node + 1] = rough_evidence(weight, attributed, node + 1, scoring)


@kernel_part
def _order_weakest_last(inside: Floats, members: Slots, total: Floats, heaviest: Floats) -> None:
    """Repeatedly move to the end the member with the least weight beyond its heaviest tie."""
    size = len(members)
    for i in range(size):
        own = most = 0.0
        for j in range(size):
            own, most = own + inside[i, j, WEIGHT], max(most, inside[i, j, WEIGHT])
        total[i], heaviest[i] = own, most
    for removed in range(size - 2):
        last = u64(size - 1 - removed)
        weakest, least = last, total[last] - 0.99 * heaviest[last]
        for i in range(last):
            gain = total[i] - 0.99 * heaviest[i]
            if gain < least:
                weakest, least = i, gain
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
    inside: Floats, node: int, first: int, step: int, weight: float, attributed: float
) -> tuple[float, float]:
    """Add to two sums a node's pairs with the nodes from `first` up to it, except the heaviest."""
    row, heaviest, most = u64(node), u64(first), -1.0
    for place in range((node - first) * step):
        other = u64(first + place * step)
        tie = inside[row, other, WEIGHT]
        weight, attributed = weight + tie, attributed + inside[row, other, ATTRIBUTED]
        if tie > most:
            heaviest, most = other, tie
    return weight - most, attributed - inside[row, heaviest, ATTRIBUTED]


@kernel_part
def best_size(inside: Floats, scoring: Scoring, work: MemberBuffers) -> int:
    """Return how many of the members to keep, of a set that has just been peeled.

    Two groups with a few edges between them score more as one than either does alone, but less than
    both do apart. In that case only the first is kept, and the other is found from its own seeds.
    """
    heads, tails, costs, size, limit = work.heads, work.tails, scoring.costs, 3, len(inside)
    while limit >= 3:
        size, most = 3, heads[3] - costs[3]
        for candidate in range(4, limit + 1):
            if heads[candidate] - costs[candidate] > most:
                size, most = candidate, heads[candidate] - costs[candidate]
        weight = attributed = 0.0
        for count in range(2, size - 2):
            weight, attributed = _beyond_heaviest(
                inside, size - count, size - 1, -1, weight, attributed
            )
            tails[count] = 0
            if count > 2 and weight > 1e-9:
                tails[count] = rough_evidence(weight, attributed, count, scoring) - costs[count]
        limit = 0
        for cut in range(3, size - 2):
            if tails[size - cut] > 0 and heads[cut] - costs[cut] + tails[size - cut] > most:
                limit, most = cut, heads[cut] - costs[cut] + tails[size - cut]
    return size


@kernel_part
def keep_across(inside: Floats, work: MemberBuffers) -> float:
    """Split a set into two sides, and clear the pairs within each.

    Each node goes to the side opposite its heavier ties. Returns the share of the weight that is
    left.
    """
    side, kept, total = work.flags, 0.0, 1e-9
    for node in range(len(inside)):
        balance = 0.0
        for other in range(node):
            balance += inside[node, other, WEIGHT] * (1 - 2 * side[other])
        side[node] = balance > 0
        for other in range(node):
            total += inside[node, other, WEIGHT]
            for kind in range(2):
                across = inside[node, other, kind] * (side[other] ^ side[node])
                inside[node, other, kind] = inside[other, node, kind] = across
            kept += inside[node, other, WEIGHT]
    return kept / total
