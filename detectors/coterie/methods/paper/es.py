"""Exhaustive search (Marangoni-Simonsen and Xie, section III-A), windowed or as a CUSUM.

>>> from coterie import Monitor
>>> monitor = Monitor(method="es", nodes=6, size=3, p0=0.1, p1=0.9, threshold=12)
>>> [round(monitor.update([(0, 1), (1, 2), (0, 2)]).statistic, 2) for _ in range(2)]
[6.59, 13.18]
"""

from itertools import chain, combinations

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.methods.paper.base import UniformMethod
from coterie.methods.paper.cusum_kernel import RUN_LENGTH, cusum_steps
from coterie.methods.paper.hmix import HMix
from coterie.settings import Settings
from coterie.stream.nodes import Nodes


class ExhaustiveSearch(HMix):
    """Improves H-Mix's set by branch and bound, until that is done or `search_limit` is spent."""

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes)
        self.search_limit = settings.search_limit


class Cusum(UniformMethod):
    """Tries every start time at once, with one recursion for every set."""

    SAVED = {"runs": "_runs"}

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes)
        size = settings.size or 0
        sets = combinations(range(settings.node_count or 0), size)
        self._sets = np.fromiter(chain.from_iterable(sets), np.int32).reshape(-1, size)
        self._runs = np.zeros((len(self._sets), 2), np.int64)

    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        """Advance every set's recursion, as `SimulatedMethod.run` describes."""
        p0, p1 = self.baseline.p0, self.settings.p1 or 0.0
        first = self.window.extend(edges, sizes)
        statistics = np.empty(len(sizes))
        self._best = cusum_steps(
            self.window.log, first, self._sets, self._runs, self.nodes.keys, p0, p1, statistics
        )
        return statistics, len(sizes) * self._sets.size * self._sets.shape[1] // 2 + 6 * len(edges)

    def best_set(self) -> tuple[Slots, int]:
        """Return the set with the highest statistic, and the snapshots since it stood at zero."""
        return self._sets[self._best], int(self._runs[self._best, RUN_LENGTH])

    def is_idle(self) -> bool:
        """Return whether the window is empty and every set stands at zero."""
        return self.statistic <= 0 and super().is_idle()
