"""Lower bounds on the ARL that hold for every network size. docs/methods.md proves them."""

import math

from coterie.methods.paper.priors import p1_grid
from coterie.settings import Settings


def log_choices(nodes: int, size: int) -> float:
    """Return log C(nodes, size)."""
    return sum(math.log((nodes - i) / (i + 1)) for i in range(min(size, nodes - size)))


def mixture_offset(settings: Settings, p0: float) -> float:
    """Return the c in ARL ≥ e^(threshold - c) for `mixture`."""
    return math.log(len(p1_grid(p0, settings.p1)))


def set_offset(settings: Settings, nodes: int) -> float:
    """Return the c in ARL ≥ e^(threshold - c) for `es` and `hmix`."""
    size = settings.size or 2
    sets = log_choices(nodes, size)
    if settings.p1 is not None:
        return sets
    # An estimated p1 is no martingale, so this is Chernoff's bound over sets and windows.
    windows = settings.window_lengths
    if settings.alpha in (None, 1):
        return sets + math.log(2 * len(windows))
    # Softened evidence is a likelihood ratio for each value that the estimate can take.
    return sets + math.log(2 * math.comb(size, 2) * sum(windows))
