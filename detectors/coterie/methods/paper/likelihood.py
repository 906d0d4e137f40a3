"""The paper's log-likelihood ratios."""

import math
from typing import NamedTuple

from coterie.jit.decorators import kernel_noalloc, kernel_part


class SetModel(NamedTuple):
    """What `es` and `hmix` look for.

    Attributes:
        size: The nodes in a community.
        p0: The chance of an edge outside it.
        p1: The chance inside it, or 0 if that is unknown.
        alpha: The α of `soften`.
    """

    size: int
    p0: float
    p1: float
    alpha: float


@kernel_part
def evidence(edges: int, chances: int, p0: float, p1: float) -> float:
    """Return the paper's U, summed over pairs that had `edges` edges in `chances` chances.

    It is the log-likelihood ratio of the chance `p1` to the chance `p0`.
    """
    total = edges * math.log(p1 / p0)
    if chances > edges:
        total += (chances - edges) * (math.log1p(-p1) - math.log1p(-p0)) if p1 < 1 else -math.inf
    return total


@kernel_part
def soften(value: float, alpha: float) -> float:
    """Return h(x) = log(1 - α + α·eˣ), the evidence of a pair that is inside with chance α."""
    if alpha == 1:
        return value
    if value < 500:  # beyond which eˣ would soon overflow
        return math.log1p(alpha * math.expm1(value))
    return value + math.log(alpha)


@kernel_part
def fitted_p1(edges: int, chances: int, p0: float, p1: float) -> float:
    """Return `p1` if it is known, and else the edges' own frequency, but at least `p0`."""
    return p1 if p1 > 0 else max(p0, edges / chances)


@kernel_noalloc
def set_evidence(edges: int, chances: int, p0: float, p1: float) -> float:
    """Return the `evidence` of a set's edges, for which `p1` is fitted if it is 0."""
    return evidence(edges, chances, p0, fitted_p1(edges, chances, p0, p1))


@kernel_noalloc
def edges_to_beat(level: float, chances: int, p0: float, p1: float) -> int:
    """Return the fewest edges whose evidence is above `level`, or `chances + 1` if none is."""
    low, high = 0, chances + 1
    while low < high:
        middle = (low + high) // 2
        if set_evidence(middle, chances, p0, p1) > level:
            high = middle
        else:
            low = middle + 1
    return low
