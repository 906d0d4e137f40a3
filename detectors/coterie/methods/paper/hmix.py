"""The hierarchical mixture method (Marangoni-Simonsen and Xie, section III-C).

>>> from coterie import Monitor
>>> monitor = Monitor(method="hmix", nodes=6, size=3, p0=0.1, p1=0.9, threshold=6)
>>> monitor.update([(0, 1), (1, 2), (0, 2), (4, 5)]).events[0]["alarm"]["community"]
['0', '1', '2']
"""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.methods.paper.base import UniformMethod
from coterie.methods.paper.best_set import MOST_PEELING, set_steps
from coterie.methods.paper.likelihood import SetModel
from coterie.settings import Settings
from coterie.stream.nodes import Nodes


class HMix(UniformMethod):
    """Peels each window down to `size` nodes, and sums the evidence inside them."""

    search_limit = 0  # the work that a step may spend on improving that set

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes)
        self._members = np.full(settings.size or 0, -1, np.int32)

    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        """Find the best set after each snapshot, as `SimulatedMethod.run` describes."""
        p1, alpha = self.settings.p1 or 0.0, self.settings.alpha or 1.0
        first = self.window.extend(edges, sizes)
        statistics = np.empty(len(sizes))
        length, exact, work = set_steps(
            self.window.log,
            first,
            step,
            self.lengths,
            self.nodes.keys,
            self._scratch.of(len(self.nodes.keys)),
            SetModel(len(self._members), self.baseline.p0, p1, alpha),
            (self.search_limit, MOST_PEELING if self.is_bounded else 2**62),
            floor,
            self._members,
            statistics,
        )
        self._length, self.exact = int(length), bool(exact)
        return statistics, work

    def best_set(self) -> tuple[Slots, int]:
        """Return the last step's set, padded with -1, and its window length."""
        return self._members, self._length
