"""What is known about the statistics of the paper's methods when no community exists.

SciPy is slow to import, so each part that needs it is imported only when it is called.
"""

import math
from collections.abc import Callable

from coterie.methods.paper.priors import mixture_alpha
from coterie.methods.paper.thresholds.bound import mixture_offset, set_offset
from coterie.methods.simulation.crossings import Crossings
from coterie.methods.simulation.null_model import ArlFormula, NullModel, SimulatedMethod
from coterie.settings import Settings
from coterie.stream.nodes import Nodes

Create = Callable[[Settings, Nodes], SimulatedMethod]


def mixture_model(settings: Settings, create: Create) -> NullModel:
    """Return the null model of `mixture`. Theorem 1 applies where `p1` is known."""
    nodes, p0, p1 = settings.node_count or 0, settings.p0 or 0.0, settings.p1 or 0.0

    def sample(_: float) -> Crossings | None:
        from coterie.methods.paper.thresholds.mixture_sampling import mixture_crossings

        return mixture_crossings(settings)

    def theorem() -> ArlFormula:
        from coterie.methods.paper.thresholds.theorem import Theorem

        alpha = mixture_alpha(settings, nodes)
        return Theorem(math.comb(nodes, 2), p0, p1, alpha, settings.window_lengths)

    return NullModel(create, mixture_offset(settings, p0), sample, formula=theorem if p1 else None)


def set_model(settings: Settings, create: Create) -> NullModel:
    """Return the null model of `es` or `hmix`.

    Sampling and the union bound need a statistic that depends only on one set's edge count and
    window. Softened evidence and the CUSUM do not have that.
    """

    def sample(budget: float) -> Crossings | None:
        from coterie.methods.paper.thresholds.set_sampling import set_crossings

        return set_crossings(settings, budget)

    def union(threshold: float) -> float:
        from coterie.methods.paper.thresholds.union import log_union_arl

        return log_union_arl(settings, threshold)

    offset = set_offset(settings, settings.node_count or 0)
    if settings.alpha in (None, 1) and settings.max_window is not None:
        return NullModel(create, offset, sample, union)
    return NullModel(create, offset)
