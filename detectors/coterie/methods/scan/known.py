"""`scan` where every pair has the same known chance `p0`.

>>> from itertools import combinations
>>> from coterie import Monitor
>>> monitor = Monitor(nodes=100, p0=0.01, threshold=10)
>>> monitor.update([*combinations("abcdef", 2), ("a", "z")]).events[0]["alarm"]["community"]
['a', 'b', 'c', 'd', 'e', 'f']
"""

import math

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots, grown
from coterie.methods.base import Observation
from coterie.methods.scan.base import Scan
from coterie.methods.scan.score import LARGEST_GROUP, search_costs
from coterie.methods.scan.surprise import weigh
from coterie.methods.simulation.null_model import NullModel
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup

WORK_PER_STEP = 2000


class KnownChanceScan(Scan):
    """Weighs every edge alike, and searches by score."""

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes)
        self._p0 = settings.p0 or 1.0
        self._costs = search_costs(settings.node_count or 3)

    def observe(self, edges: Slots, warmup: Warmup) -> Observation:
        """Take a snapshot, and return the highest score of any group, or 0."""
        self._step = warmup.step
        self._first_seen = grown(self._first_seen, len(self.nodes.keys))
        self._first_seen[edges[self._first_seen[edges] == 0]] = self._step
        statistic = float(self.run(edges, np.array([len(edges)]), self._step, 0)[0][0])
        return Observation(statistic if statistic >= 0 else None, self._by_score.exact)

    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        """Take several snapshots, as `SimulatedMethod.run` describes."""
        first = self.window.extend(edges, sizes)
        self.window.marks(len(sizes))[:, :2] = weigh(self._p0)
        found = [
            self._by_score.find(first + i, self._lengths_at(step + i), self._costs, self.is_bounded)
            for i in range(len(sizes))
        ]
        scores = np.array([score for score, _ in found])
        return scores, sum(work + WORK_PER_STEP for _, work in found)

    def _expected_by_pair(self, pairs: Slots, length: int) -> Floats:
        return np.full(len(pairs), self._p0 * length)


def null_model(settings: Settings) -> NullModel:
    """Return the null model of `scan`. Its bound is a union over window lengths and group sizes."""
    sizes = max(1, min(settings.node_count or 0, LARGEST_GROUP) - 2)
    return NullModel(KnownChanceScan, math.log(2 * len(settings.window_lengths) * sizes))
