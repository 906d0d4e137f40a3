"""Runs a real method on generated streams, and counts the work that this takes."""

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
NO_GROUP = np.empty(0, np.int32)


class Arl(NamedTuple):
    """An estimate of the ARL, its 95% range, and a sentence on how it was found."""

    value: float
    lower: float
    upper: float
    how: str


class RandomNetwork:
    """The paper's model, in which every pair has the chance `p0` in every snapshot.

    Args:
        settings: They must have `nodes` and `p0`.
        seed: Decides the stream.
        create: Makes the method that watches it.

    Attributes:
        step: The snapshots that the method has taken since the last `restart`.
        work: The units of work so far, each of a few nanoseconds. Budgets are in these units and
            not in seconds, so that every machine gives the same answer.
    """

    def __init__(
        self, settings: Settings, seed: int, create: Callable[[Settings, Nodes], SimulatedMethod]
    ) -> None:
        self.settings, self._create = settings, create
        self.node_count, self.p0 = settings.node_count or 0, settings.p0 or 0.0
        self.work = 0
        self._random_state = np.array([scramble(seed)])
        self.nodes = Nodes(settings, Limits())
        self.nodes.keys = np.arange(self.node_count)
        self.restart()

    def restart(self) -> None:
        """Begin again at step 0 with a new method. The random stream goes on."""
        self._method = self._create(self.settings, self.nodes)
        self.step = 0
        self.work += 4 * WORK_PER_CALL + self.node_count // 4

    def random_group(self, size: int) -> Slots:
        """Return `size` different nodes, sorted."""
        members: set[int] = set()
        while len(members) < size:
            members.add(int(uniform(self._random_state) * self.node_count))
        return np.array(sorted(members), np.int32)

    def run(self, steps: int, floor: float, group: Slots = NO_GROUP, p1: float = 0.0) -> Floats:
        """Return the statistics of the next snapshots, with the chance `p1` inside `group`.

        A statistic below `floor` may be given as `floor`.
        """
        edges, sizes = self.snapshots(steps, group, (p1 - self.p0) / (1 - self.p0))
        statistics, work = self._method.run(edges, sizes, self.step + 1, floor)
        self.step += steps
        self.spend(work, len(edges) / steps * self._method.window.length)
        return statistics

    def snapshots(self, steps: int, group: Slots = NO_GROUP, q: float = 0.0) -> tuple[Slots, Ints]:
        """Return the edges of `steps` snapshots, and how many each has, unseen by the method.

        Each pair inside `group` has a second chance `q` of an edge.
        """
        sizes = np.empty(steps, np.int64)
        edges = random_snapshots(self._random_state, self.node_count, self.p0, group, q, sizes)
        self.spend(WORK_PER_EDGE * len(edges) + 15 * steps, len(edges))
        return edges, sizes

    def spend(self, work: int, edges_in_use: float) -> None:
        """Count the work of one call, which is dearer the more edges it holds in memory."""
        # Many edges fall out of the processor's caches.
        self.work += int(work * (1 + math.log1p(edges_in_use / 200_000))) + WORK_PER_CALL


def affordable_steps(settings: Settings, budget: float) -> float:
    """Return the most snapshots that could be generated with `budget` units of work."""
    nodes = settings.node_count or 0
    edges = math.comb(nodes, 2) * (settings.p0 or 0)
    return 0 if nodes > MOST_NODES else budget / (1 + 4 * WORK_PER_EDGE * edges)
