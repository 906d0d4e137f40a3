"""The mixture method (Marangoni-Simonsen and Xie, section III-B).

>>> from coterie import Monitor
>>> monitor = Monitor(method="mixture", nodes=6, p0=0.1, p1=0.9, threshold=5)
>>> [monitor.update([(0, 1), (1, 2), (0, 2)]).alarm for _ in range(2)]
[False, True]
"""

import math
from functools import lru_cache

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.adjacency import Graph, counts_inside, empty_graph, widen
from coterie.graph.peel import peel, tie_order
from coterie.methods.paper.base import UniformMethod
from coterie.methods.paper.likelihood import set_evidence
from coterie.methods.paper.mixture_kernel import mixture_steps
from coterie.methods.paper.priors import mixture_alpha, p1_grid
from coterie.methods.paper.thresholds.bound import mixture_offset
from coterie.settings import Settings
from coterie.stream.nodes import Nodes

LARGEST_GROUP = 100


@lru_cache(maxsize=4)
def gain_table(p0: float, p1: float | None, alpha: float, lengths: tuple[int, ...]) -> Floats:
    """Return what a pair adds to the statistic, by window length, value of p1 and count.

    Count 0 holds h(U) of an unseen pair, and count c the rise in h(U) with its c-th edge.
    """
    grid = np.array(p1_grid(p0, p1))[None, :, None]
    length = np.array(lengths)[:, None, None]
    count = np.minimum(np.arange(lengths[-1] + 1), length)
    evidence = count * np.log(grid / p0) + (length - count) * (np.log1p(-grid) - np.log1p(-p0))
    if alpha < 1:
        evidence = np.logaddexp(math.log1p(-alpha), math.log(alpha) + evidence)
    return np.asarray(np.diff(evidence, prepend=0))


class Mixture(UniformMethod):
    """Sums the softened evidence of all pairs. It ignores whether they form a group."""

    SAVED = {"ranks": "_ranks"}

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes)
        self._ranks = np.zeros((self.window.length, self.window.length), np.int32)
        self._gains_for: tuple[float, int] | None = None  # the p0 and N of `_gains`

    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        """Work out the statistic after each snapshot, as `SimulatedMethod.run` describes."""
        p0, nodes = self.baseline.p0, self.baseline.node_count
        if self._gains_for != (p0, nodes):
            self._gains_for = (p0, nodes)
            alpha = mixture_alpha(self.settings, nodes)
            self._gains = gain_table(p0, self.settings.p1, alpha, self.settings.window_lengths)
        first = self.window.extend(edges, sizes)
        statistics = np.empty(len(sizes))
        pairs = nodes * (nodes - 1) / 2
        self._best_window, self._best_p1, work = mixture_steps(
            self.window.log, first, step, self._ranks, self.lengths, self._gains, pairs, statistics
        )
        return statistics, work + 6 * len(edges)

    def rough_threshold(self, arl: float) -> float:
        """Return the proven bound, which does not depend on the number of nodes."""
        return math.log(arl) + mixture_offset(self.settings, self.baseline.p0)

    def best_set(self) -> tuple[Slots, int]:
        """Return what peeling leaves of the best window, since the statistic names nobody."""
        length = int(self.lengths[self._best_window])
        graph = empty_graph(
            self.window.log, self.window.newest, length, self._scratch.of(len(self.nodes.keys))
        )
        widen(graph, len(graph.pair_of))
        weights = np.cumsum([0, *self._gains[self._best_window, self._best_p1, 1:]])
        order = peel(graph, tie_order(graph, self.nodes.keys), weights)
        size = self.settings.size or self._likeliest_size(graph, order, length)
        return graph.slot[order[:size]], length

    def _likeliest_size(self, graph: Graph, order: Slots, length: int) -> int:
        """Return how many of the first nodes have the most evidence, less a cost for each."""
        mark, tally = np.zeros(len(order), np.int32), np.empty(length + 1, np.int64)

        def merit(size: int) -> float:
            edges = counts_inside(graph, order[:size], mark, tally)
            evidence = set_evidence(edges, math.comb(size, 2) * length, self.baseline.p0, 0.0)
            return evidence - (size - 2) * math.log(self.baseline.node_count / size)

        return max(range(3, min(len(order), LARGEST_GROUP) + 1), key=merit, default=2)
