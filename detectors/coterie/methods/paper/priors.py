"""What the mixture assumes where the user has not said."""

import math

from coterie.settings import Settings


def mixture_alpha(settings: Settings, nodes: int) -> float:
    """Return the setting `alpha`, or else the community's share of all pairs."""
    size = settings.size or max(3, min(8, nodes // 2))
    return settings.alpha or min(1.0, math.comb(size, 2) / math.comb(nodes, 2))


def p1_grid(p0: float, p1: float | None) -> tuple[float, ...]:
    """Return the values of p1 to try. Sparse networks get weaker communities too."""
    if p1 is not None:
        return (p1,)
    weak = [rise for rise in (0.1, 0.03) if rise >= 3 * p0]
    return tuple(p0 + (1 - p0) * rise for rise in (0.9, 0.6, 0.3, *weak))
