"""One chance of an edge for all pairs: given, or estimated during warm-up."""

import math

import numpy as np

from coterie.core.arrays import Ints, Slots, grown
from coterie.core.state import Stateful
from coterie.settings import Settings
from coterie.stream.forgotten import ForgottenNodes
from coterie.stream.warmup import Warmup

LONGEST_GAP = 512  # a longer silence is an outage or a stray date, and says nothing about p0
FEW_NODES = 10_000  # are never worth forgetting


class UniformBaseline(Stateful):
    SAVED = {
        "p0": "p0",
        "seen": "_seen",
        "seen_count": "_seen_count",
        "edges": "_edges",
        "snapshots": "_snapshots",
        "last_step": "_last_step",
        "forgotten": "_forgotten",
        "kept": "_kept",
    }

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.p0 = settings.p0 or 0.5
        self._seen = np.zeros(0, np.bool_)
        self._seen_count = 0
        self._forgotten = ForgottenNodes()  # they still count in N
        self._kept = 0
        self._edges = 0
        self._snapshots = 0
        self._last_step = 0

    @property
    def node_count(self) -> int:
        """N: as declared, else the nodes seen so far."""
        return self._settings.node_count or max(2, self._seen_count + self._forgotten.count)

    @property
    def crowded(self) -> bool:
        return self._seen_count > max(FEW_NODES, 2 * self._kept)

    def remembered(self) -> Ints:
        return np.flatnonzero(self._seen)

    def keep_only(self, edges: Slots, keys: Ints) -> None:
        gone = self._seen.copy()
        gone[edges] = False
        self._forgotten.add(keys[np.flatnonzero(gone)])
        self._seen[gone] = False
        self._seen_count = self._kept = int(self._seen.sum())

    def learn(self, edges: Slots, keys: Ints, warmup: Warmup) -> None:
        if not len(edges):
            return
        if self._settings.nodes is None:
            self._seen = grown(self._seen, int(edges.max()) + 1)
            new = np.unique(edges[~self._seen[edges]])
            self._seen[new] = True
            self._seen_count += len(new)
            if len(new):
                self._forgotten.discard(keys[new])
        if self._settings.p0 is None and not warmup.done:
            self._edges += len(edges)
            self._snapshots += min(warmup.step - self._last_step, LONGEST_GAP)
            self._last_step = warmup.step
            chances = self._snapshots * math.comb(self.node_count, 2)
            # The evidence needs 0 < p0 < p1, also for a complete graph.
            self.p0 = min(self._edges / chances, 0.99 * (self._settings.p1 or 1))
