"""The real detector, run on generated streams."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.table import scramble
from coterie.limits import Limits
from coterie.methods.simulation.null_model import SimulatedMethod
from coterie.methods.simulation.random_graph import random_snapshots, uniform
from coterie.settings import Settings
from coterie.stream.nodes import Nodes

MOST_NODES = 2_000_000
WORK_PER_EDGE = 6  # to generate it and enter it in the window
WORK_PER_CALL = 3000
NOBODY = np.empty(0, np.int32)


class Arl(NamedTuple):
    """An estimate, its 95% range, and how it was come by."""

    value: float
    lower: float
    upper: float
    how: str


class RandomNetwork:
    """The paper's model: every pair has chance p0 in every snapshot."""

    def __init__(
        self, settings: Settings, seed: int, create: Callable[[Settings, Nodes], SimulatedMethod]
    ) -> None:
        self.settings, self._create = settings, create
        self.node_count, self.p0 = settings.node_count or 0, settings.p0 or 0.0
        self.work = 0
        self._state = np.array([scramble(seed)])
        self.nodes = Nodes(settings, Limits())
        self.nodes.keys = np.arange(self.node_count)
        self.restart()

    def restart(self) -> None:
        self._method = self._create(self.settings, self.nodes)
        self.step = 0
        self.work += 4 * WORK_PER_CALL + self.node_count // 4

    def random_group(self, size: int) -> Slots:
        members: set[int] = set()
        while len(members) < size:
            members.add(int(uniform(self._state) * self.node_count))
        return np.array(sorted(members), np.int32)

    def run(self, steps: int, floor: float, group: Slots = NOBODY, p1: float = 0.0) -> Floats:
        """The next statistics, where pairs inside `group` have chance `p1`."""
        edges, sizes = self.snapshots(steps, group, (p1 - self.p0) / (1 - self.p0))
        statistics, work = self._method.run(edges, sizes, self.step + 1, floor)
        self.step += steps
        self.spend(work, len(edges) / steps * self._method.window.length)
        return statistics

    def snapshots(self, steps: int, group: Slots = NOBODY, q: float = 0.0) -> tuple[Slots, Ints]:
        sizes = np.empty(steps, np.int64)
        edges = random_snapshots(self._state, self.node_count, self.p0, group, q, sizes)
        self.spend(WORK_PER_EDGE * len(edges) + 15 * steps, len(edges))
        return edges, sizes

    def spend(self, work: int, edges_in_use: float) -> None:
        # Many edges fall out of the processor's caches.
        self.work += int(work * (1 + math.log1p(edges_in_use / 200_000))) + WORK_PER_CALL


def affordable_steps(settings: Settings, budget: float) -> float:
    """At most this many snapshots can be generated with `budget` units of work."""
    nodes = settings.node_count or 0
    edges = math.comb(nodes, 2) * (settings.p0 or 0)
    return 0 if nodes > MOST_NODES else budget / (1 + 4 * WORK_PER_EDGE * edges)
