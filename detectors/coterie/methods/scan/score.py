"""The score of a set of nodes in `scan`.

A community adds an edge to each of its pairs with an unknown chance q. Edges are weighed once, at a
reference value of q. Refitting q to a set is one step of EM, which needs only two sums over its
edges: their *weight*, and how many of them are *attributed* to the community. A pair in one
snapshot is one *chance* of an edge.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, u64
from coterie.jit.decorators import kernel, kernel_part
from coterie.methods.scan.surprise import ATTRIBUTED, REFERENCE_ODDS, WEIGHT

LARGEST_GROUP = 256
SMALLEST_TWO_SIDED = 6


class Scoring(NamedTuple):
    """How a set is to be scored."""

    length: int  # of the window
    costs: Floats  # by size
    two_sided: bool  # whether a set is taken as two sides, with no pairs within either


class MemberBuffers(NamedTuple):
    """Work arrays with one entry for each member of a set, or for each size."""

    totals: Floats
    heaviest: Floats
    heads: Floats
    tails: Floats
    nearest: Ints
    flags: Ints


@kernel
def new_member_buffers() -> MemberBuffers:
    """Return work arrays for a set of up to `LARGEST_GROUP` members."""
    floats, ints = np.empty((4, LARGEST_GROUP + 1)), np.empty((2, LARGEST_GROUP), np.int64)
    return MemberBuffers(floats[0], floats[1], floats[2], floats[3], ints[0], ints[1])


def search_costs(nodes: int) -> Floats:
    """Return the cost of each size k: log C(nodes, k), but at least 1 for each further member."""
    size = np.arange(LARGEST_GROUP)
    steps = np.maximum(np.log(np.maximum(nodes - size, 1) / (size + 1)), 1)
    return np.concatenate([[0], np.cumsum(steps)])


def member_costs(nodes: int) -> Floats:
    """Return the cost of each size, where every member beyond a pair costs the same.

    log C(nodes, k) makes late members cheap, so the loose crowds of real networks would outscore
    small, tight groups. The cost stops rising with the network's size, since an edge's weight is
    capped too.
    """
    return min(7.0, 2 + math.log(nodes)) * np.maximum(np.arange(LARGEST_GROUP + 1.0) - 2, 0)


@kernel_part
def fitted_q(attributed: float, chances: float) -> float:
    """Return the chance with which a community would have added this many edges."""
    return min(max(attributed / chances, 1e-9), 0.99)


@kernel_part
def evidence_at(q: float, weight: float, attributed: float, chances: float) -> float:
    """Return the log-likelihood ratio at `q`: exact at the reference q, and else a lower bound."""
    return (
        weight + attributed * math.log(q / REFERENCE_ODDS) + (chances - attributed) * math.log1p(-q)
    )


@kernel_part
def chances_beyond_tree(size: int, scoring: Scoring) -> int:
    """Return a set's chances of an edge in the window, outside one spanning tree.

    Two sides count as equal in size, or two mails to one long list would be a community.
    """
    halved = scoring.two_sided and size >= SMALLEST_TWO_SIDED
    pairs = size * size // 4 if halved else size * (size - 1) // 2
    return (pairs - size + 1) * scoring.length


@kernel_part
def rough_evidence(weight: float, attributed: float, size: int, scoring: Scoring) -> float:
    """Return the evidence of three nodes or more, from their sums outside some spanning tree."""
    chances = chances_beyond_tree(size, scoring)
    return evidence_at(fitted_q(attributed, chances), weight, attributed, chances)


@kernel_part
def rough_score(weight: float, attributed: float, size: int, scoring: Scoring) -> float:
    """Return `rough_evidence` less the cost of the size."""
    if size < 3:
        return float(-scoring.costs[3])
    return float(rough_evidence(weight, attributed, size, scoring) - scoring.costs[size])


@kernel_part
def exact_score(inside: Floats, size: int, scoring: Scoring, work: MemberBuffers) -> float:
    """Return the first `size` nodes' evidence beyond their heaviest spanning forest, less a cost.

    `inside[i, j]` holds a pair's two sums. Prim's algorithm finds the forest. A pair of the forest
    whose evidence is negative still counts, so the score is never above that of all pairs.
    """
    reach, nearest, joined = work.totals, work.nearest, -1.0
    for i in range(size):
        reach[i], nearest[i] = inside[0, i, WEIGHT], 0
    weight = attributed = 0.0
    for _ in range(size):
        new, most = u64(0), joined
        for i in range(size):
            if reach[i] > most:
                new, most = u64(i), reach[i]
        reach[new] = joined
        for i in range(size):
            tie = inside[new, i, WEIGHT]
            if reach[i] == joined:
                beyond = i != nearest[new]
                weight += beyond * tie
                attributed += beyond * inside[new, i, ATTRIBUTED]
            elif tie > reach[i]:
                reach[i], nearest[i] = tie, new
    chances, length = chances_beyond_tree(size, scoring), scoring.length
    q = fitted_q(attributed, chances)
    each_attributed, each_other = math.log(q / REFERENCE_ODDS), math.log1p(-q)
    total = weight + attributed * each_attributed + (chances - attributed) * each_other
    for i in range(1, size):
        weight, attributed = inside[i, nearest[i], WEIGHT], inside[i, nearest[i], ATTRIBUTED]
        total += min(
            0.0, weight + attributed * each_attributed + (length - attributed) * each_other
        )
    return float(total - scoring.costs[size])
