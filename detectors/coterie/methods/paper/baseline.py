"""The two numbers by which the paper's methods describe a normal network."""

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
    """Knows the chance of an edge and the number of nodes. Each is either given or learned.

    Attributes:
        p0: The chance as given, or else the frequency of edges during warm-up.
    """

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
        self._seen = np.zeros(0, np.bool_)  # by slot
        self._seen_count = 0
        self._forgotten = ForgottenNodes()  # they still count in N
        self._kept = 0  # the nodes that stayed when it last forgot some
        self._edges = 0
        self._snapshots = 0
        self._last_step = 0

    @property
    def node_count(self) -> int:
        """The paper's N, which is as declared, or else the nodes seen so far."""
        return self._settings.node_count or max(2, self._seen_count + self._forgotten.count)

    @property
    def has_too_many_nodes(self) -> bool:
        """Whether the nodes have doubled since it last forgot some, and are worth forgetting."""
        return self._seen_count > max(FEW_NODES, 2 * self._kept)

    def remembered(self) -> Ints:
        """Return the slots that have been seen and not forgotten."""
        return np.flatnonzero(self._seen)

    def keep_only(self, edges: Slots, keys: Ints) -> None:
        """Forget the nodes that are on none of these edges. They still count in `node_count`."""
        gone = self._seen.copy()
        gone[edges] = False
        self._forgotten.add(keys[np.flatnonzero(gone)])
        self._seen[gone] = False
        self._seen_count = self._kept = int(self._seen.sum())

    def learn(self, edges: Slots, keys: Ints, warmup: Warmup) -> None:
        """Count a snapshot's new nodes, and during warm-up its edges."""
        if not len(edges):
            return
        if self._settings.nodes is None:
            self._count_nodes(edges, keys)
        if self._settings.p0 is None and not warmup.done:
            self._estimate_p0(len(edges), warmup.step)

    def _count_nodes(self, edges: Slots, keys: Ints) -> None:
        self._seen = grown(self._seen, int(edges.max()) + 1)
        if len(unseen := edges[~self._seen.take(edges)]):
            new = np.unique(unseen)
            self._seen[new] = True
            self._seen_count += len(new)
            self._forgotten.discard(keys[new])

    def _estimate_p0(self, edges: int, step: int) -> None:
        self._edges += edges
        self._snapshots += min(step - self._last_step, LONGEST_GAP)
        self._last_step = step
        chances = self._snapshots * math.comb(self.node_count, 2)
        # The evidence needs 0 < p0 < p1, also for a complete graph.
        self.p0 = min(self._edges / chances, 0.99 * (self._settings.p1 or 1))
