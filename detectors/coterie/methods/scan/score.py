"""What a set of nodes scores in `scan`.

A community adds each of its pairs' edges with an unknown chance q. Edges are weighed once, at a
reference q. Refitting q is one step of EM, which needs only two sums: the edges' weights, and
how many of the edges are due to the community.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, u64
from coterie.jit.decorators import kernel, kernel_part
from coterie.methods.scan.surprise import DUE, REFERENCE_ODDS, WEIGHT

LARGEST_GROUP = 256
SMALLEST_TWO_SIDED = 6


class Scoring(NamedTuple):
    length: int  # of the window
    costs: Floats  # by size
    two_sided: bool  # whether a set is taken as two sides, with no pairs within either


class Pad(NamedTuple):
    """Room for a number for each member of a set, or for each size."""

    totals: Floats
    heaviest: Floats
    heads: Floats
    tails: Floats
    nearest: Ints
    flags: Ints


@kernel
def new_pad() -> Pad:
    floats, ints = np.empty((4, LARGEST_GROUP + 1)), np.empty((2, LARGEST_GROUP), np.int64)
    return Pad(floats[0], floats[1], floats[2], floats[3], ints[0], ints[1])


def search_costs(nodes: int) -> Floats:
    """log C(nodes, k) by k, except that no further member comes for less than 1."""
    size = np.arange(LARGEST_GROUP)
    steps = np.maximum(np.log(np.maximum(nodes - size, 1) / (size + 1)), 1)
    return np.concatenate([[0], np.cumsum(steps)])


def member_costs(nodes: int) -> Floats:
    """The same cost for each member beyond a pair.

    log C(nodes, k) makes late members cheap, so real networks' loose crowds would outscore small
    tight groups. The cost stops rising with the network, since an edge's surprise is capped too.
    """
    return min(7.0, 2 + math.log(nodes)) * np.maximum(np.arange(LARGEST_GROUP + 1.0) - 2, 0)


@kernel_part
def fitted_q(due: float, chances: float) -> float:
    return min(max(due / chances, 1e-9), 0.99)


@kernel_part
def evidence_at(q: float, weight: float, due: float, chances: float) -> float:
    """Σ U over pairs with these sums: exact at the reference q, and a lower bound elsewhere."""
    return weight + due * math.log(q / REFERENCE_ODDS) + (chances - due) * math.log1p(-q)


@kernel_part
def chances_beyond_tree(size: int, scoring: Scoring) -> int:
    """Two sides count as equal in size, or two mails to one long list would be a community."""
    halved = scoring.two_sided and size >= SMALLEST_TWO_SIDED
    pairs = size * size // 4 if halved else size * (size - 1) // 2
    return (pairs - size + 1) * scoring.length


@kernel_part
def rough_evidence(weight: float, due: float, size: int, scoring: Scoring) -> float:
    """That of three nodes or more, from the sums over their pairs outside some spanning tree."""
    chances = chances_beyond_tree(size, scoring)
    return evidence_at(fitted_q(due, chances), weight, due, chances)


@kernel_part
def rough_score(weight: float, due: float, size: int, scoring: Scoring) -> float:
    if size < 3:
        return float(-scoring.costs[3])
    return float(rough_evidence(weight, due, size, scoring) - scoring.costs[size])


@kernel_part
def exact_score(inside: Floats, size: int, scoring: Scoring, pad: Pad) -> float:
    """The evidence of the first `size` nodes beyond their heaviest spanning forest, less its cost.

    `inside[i, j]` holds a pair's two sums. Prim's algorithm finds the forest. A pair of it whose
    evidence is negative stays in, so the score is never above the whole set's.
    """
    reach, nearest, joined = pad.totals, pad.nearest, -1.0
    for i in range(size):
        reach[i], nearest[i] = inside[0, i, WEIGHT], 0
    weight = due = 0.0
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
                weight, due = weight + beyond * tie, due + beyond * inside[new, i, DUE]
            elif tie > reach[i]:
                reach[i], nearest[i] = tie, new
    chances, length = chances_beyond_tree(size, scoring), scoring.length
    q = fitted_q(due, chances)
    each_due, each_other = math.log(q / REFERENCE_ODDS), math.log1p(-q)
    total = weight + due * each_due + (chances - due) * each_other
    for i in range(1, size):
        weight, due = inside[i, nearest[i], WEIGHT], inside[i, nearest[i], DUE]
        total += min(0.0, weight + due * each_due + (length - due) * each_other)
    return float(total - scoring.costs[size])
