"""The paper's log-likelihood ratios."""

import math
from typing import NamedTuple

from coterie.jit.decorators import kernel


class SetModel(NamedTuple):
    """What es and hmix look for."""

    size: int
    p0: float
    p1: float  # 0 if unknown
    alpha: float


@kernel
def evidence(edges: int, chances: int, p0: float, p1: float) -> float:
    """U = n·c0 + (τ - n)·c1, summed over pairs that had `edges` in `chances`."""
    total = edges * math.log(p1 / p0)
    if chances > edges:
        total += (chances - edges) * (math.log1p(-p1) - math.log1p(-p0)) if p1 < 1 else -math.inf
    return total


@kernel
def soften(value: float, alpha: float) -> float:
    """h(x) = log(1 - α + α·eˣ)."""
    if alpha == 1:
        return value
    if value < 500:
        return math.log1p(alpha * math.expm1(value))
    return value + math.log(alpha)


@kernel
def fitted_p1(edges: int, chances: int, p0: float, p1: float) -> float:
    """p1 if it is known, else the edges' own frequency where that is above p0."""
    return p1 if p1 > 0 else max(p0, edges / chances)


@kernel
def set_evidence(edges: int, chances: int, p0: float, p1: float) -> float:
    return evidence(edges, chances, p0, fitted_p1(edges, chances, p0, p1))


@kernel
def edges_to_beat(level: float, chances: int, p0: float, p1: float) -> int:
    """The fewest edges whose evidence is above `level`; `chances + 1` if none is."""
    low, high = 0, chances + 1
    while low < high:
        middle = (low + high) // 2
        if set_evidence(middle, chances, p0, p1) > level:
            high = middle
        else:
            low = middle + 1
    return low
