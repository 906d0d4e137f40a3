"""What a monitor needs from a method."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from coterie.arrays import Floats, Ints, Slots, grown
from coterie.baselines.uniform import UniformBaseline
from coterie.methods.window import Window
from coterie.settings import Settings
from coterie.streams.nodes import Nodes
from coterie.thresholds.bound import bound_offset
from coterie.warmup import Warmup


@dataclass(frozen=True)
class Group:
    """A candidate community at the current step."""

    members: Slots
    score: float
    length: int  # snapshots since its onset, this one included


class Method(ABC):
    """Turns each snapshot into a statistic, and names the groups behind it."""

    window: Window
    exact = True  # whether the last statistic came from a complete search

    @abstractmethod
    def __init__(self, settings: Settings, nodes: Nodes) -> None: ...

    @abstractmethod
    def observe(self, edges: Slots, warmup: Warmup) -> float | None:
        """The statistic after one more snapshot, or None where there is none yet."""

    @abstractmethod
    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        """With p0 known: the statistics of several snapshots from `step` on, and the work done.

        A statistic below `floor` may be given as `floor`. A unit of work is a few nanoseconds.
        """

    @abstractmethod
    def groups(self, level: float) -> list[Group]:
        """The groups that score `level` or more now, the strongest first."""

    @abstractmethod
    def expected_edges(self, members: Slots, length: int) -> Floats:
        """For each member, its edges to the others that `length` normal snapshots would hold."""

    def rough_threshold(self, arl: float) -> float:
        """A cautious threshold for a stream that has no history yet."""
        return math.log(arl)

    @property
    def at_rest(self) -> bool:
        """Whether further empty snapshots would change nothing."""
        return not len(self.window.edges(self.window.length))


class UniformMethod(Method):
    """The paper's methods, which compare every pair with one p0."""

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        self.settings = settings
        self.nodes = nodes
        self.baseline = UniformBaseline(settings)
        self.lengths: Ints = np.array(settings.window_lengths, np.int64)
        self.window = Window(max(settings.window_lengths, default=128))
        self.statistic = -np.inf
        self._scratch = np.empty(0, np.int32)

    def observe(self, edges: Slots, warmup: Warmup) -> float | None:
        self.baseline.learn(edges, warmup)
        statistics, _ = self.run(edges, np.array([len(edges)]), warmup.step, -np.inf)
        self.statistic = float(statistics[0])
        return self.statistic if warmup.settled and self.statistic > -np.inf else None

    def expected_edges(self, members: Slots, length: int) -> Floats:
        return np.full(len(members), (len(members) - 1) * length * self.baseline.p0)

    def rough_threshold(self, arl: float) -> float:
        nodes = max(self.baseline.node_count, self.settings.size or 0)
        return math.log(arl) + bound_offset(self.settings, nodes, self.baseline.p0)

    def scratch(self) -> Slots:
        self._scratch = grown(self._scratch, len(self.nodes.keys), -1)
        return self._scratch
