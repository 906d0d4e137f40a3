"""What a set of nodes scores in `scan`.

A community adds each of its pairs' edges with an unknown chance q. Edges are weighed once, at a
reference q. Refitting q is one step of EM, which needs only two sums: the edges' weights, and
how many of the edges are due to the community.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats
from coterie.core.jit import kernel
from coterie.methods.scan.surprise import DUE, REFERENCE_ODDS, WEIGHT

LARGEST_GROUP = 256
SMALLEST_TWO_SIDED = 6


class Scoring(NamedTuple):
    length: int  # of the window
    costs: Floats  # by size
    two_sided: bool  # whether a set is taken as two sides, with no pairs within either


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


@kernel
def fitted_q(due: float, chances: float) -> float:
    return min(max(due / chances, 1e-9), 0.99)


@kernel
def evidence_at(q: float, weight: float, due: float, chances: float) -> float:
    """Σ U over pairs with these sums: exact at the reference q, and a lower bound elsewhere."""
    return weight + due * math.log(q / REFERENCE_ODDS) + (chances - due) * math.log1p(-q)


@kernel
def chances_beyond_tree(size: int, scoring: Scoring) -> int:
    """Two sides count as equal in size, or two mails to one long list would be a community."""
    halved = scoring.two_sided and size >= SMALLEST_TWO_SIDED
    pairs = size * size // 4 if halved else size * (size - 1) // 2
    return (pairs - size + 1) * scoring.length


@kernel
def rough_score(weight: float, due: float, size: int, scoring: Scoring) -> float:
    """The score of a set, from the sums over its pairs outside some spanning tree."""
    if size < 3:
        return float(-scoring.costs[3])
    chances = chances_beyond_tree(size, scoring)
    return float(evidence_at(fitted_q(due, chances), weight, due, chances) - scoring.costs[size])


@kernel
def exact_score(inside: Floats, scoring: Scoring) -> float:
    """The evidence beyond the heaviest spanning forest, less the cost of the set's size.

    `inside[i, j]` holds a pair's two sums. Prim's algorithm finds the forest. A pair of it whose
    evidence is negative stays in, so the score is never above the whole set's.
    """
    size = len(inside)
    joined, nearest = np.zeros(size, np.bool_), np.zeros(size, np.int64)
    weight = due = 0.0
    for _ in range(size):
        new = -1
        for i in range(size):
            if not joined[i] and (
                new < 0 or inside[i, nearest[i], WEIGHT] > inside[new, nearest[new], WEIGHT]
            ):
                new = i
        joined[new] = True
        for i in range(size):
            if joined[i] and i != nearest[new]:
                weight, due = weight + inside[new, i, WEIGHT], due + inside[new, i, DUE]
            elif not joined[i] and inside[i, new, WEIGHT] > inside[i, nearest[i], WEIGHT]:
                nearest[i] = new
    chances, length = chances_beyond_tree(size, scoring), scoring.length
    q = fitted_q(due, chances)
    total = evidence_at(q, weight, due, chances)
    for i in range(1, size):
        total += min(
            0, evidence_at(q, inside[i, nearest[i], WEIGHT], inside[i, nearest[i], DUE], length)
        )
    return float(total - scoring.costs[size])
