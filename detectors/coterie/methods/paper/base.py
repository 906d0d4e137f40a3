"""What the paper's methods share: they compare every pair with one p0."""

import math
from abc import abstractmethod

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots, SlotScratch
from coterie.methods.base import CandidateGroup, Method, Observation
from coterie.methods.paper.baseline import UniformBaseline
from coterie.methods.paper.thresholds.bound import set_offset
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup


class UniformMethod(Method):
    """A method that takes all pairs to be alike, and names at most one group at each step.

    Attributes:
        baseline: Knows `p0` and the number of nodes.
        statistic: That of the last step.
        exact: Whether that came from a complete search.
    """

    SAVED = {"baseline": "baseline"}

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes)
        self.baseline = UniformBaseline(settings)
        self.statistic = -np.inf
        self.exact = True
        self._scratch = SlotScratch()

    @abstractmethod
    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        """Take several snapshots, as `SimulatedMethod.run` describes."""

    @abstractmethod
    def best_set(self) -> tuple[Slots, int]:
        """Return the members and the window length behind the last statistic."""

    def observe(self, edges: Slots, warmup: Warmup) -> Observation:
        """Update the baseline, score the snapshot, and forget nodes if there are too many."""
        self.baseline.learn(edges, self.nodes.keys, warmup)
        statistics, _ = self.run(edges, np.array([len(edges)]), warmup.step, -np.inf)
        self.statistic = float(statistics[0])
        if forgets := self.baseline.has_too_many_nodes:
            self.baseline.keep_only(self.window.edges(self.window.length), self.nodes.keys)
        is_known = warmup.settled and self.statistic > -np.inf
        return Observation(self.statistic if is_known else None, self.exact, forgets)

    def remembered(self) -> Ints:
        """Return the slots that the baseline has not forgotten."""
        return self.baseline.remembered()

    def evidence_length(self, group: CandidateGroup | None, since_onset: int) -> int | None:
        """Return the best window at the last change of members."""
        return None if group is None else min(group.length, self.window.length)

    def groups(self, level: float) -> list[CandidateGroup]:
        """Return the best set, if it scores `level` or more."""
        if self.statistic < level:
            return []
        chosen, length = self.best_set()
        # A fixed size can force in nodes that have no edge to the others.
        edges = self.window.edges(min(length, self.window.length))
        members = np.unique(edges[np.isin(edges, chosen).all(axis=1)])
        return [CandidateGroup(members, self.statistic, length)] if len(members) else []

    def expected_edges(self, members: Slots, length: int) -> Floats:
        """Return the same number for each member, since every pair has the chance `p0`."""
        return np.full(len(members), (len(members) - 1) * length * self.baseline.p0)

    def rough_threshold(self, arl: float) -> float:
        """Return the proven bound, for the nodes seen so far."""
        nodes = max(self.baseline.node_count, self.settings.size or 0)
        return math.log(arl) + set_offset(self.settings, nodes)
