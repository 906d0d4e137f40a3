"""`scan` as one rung of the ladder that `auto` runs. See docs/auto.md."""

from itertools import pairwise

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.groups import BY_SIZE, CLASSES, Groups, size_class
from coterie.graph.subgraphs import edges_within
from coterie.methods.base import CandidateGroup, Observation
from coterie.methods.scan.busy_core import is_busy_core
from coterie.methods.scan.closure import ClosureModel
from coterie.methods.scan.learned import LearnedScan
from coterie.methods.scan.rated import distinct_groups
from coterie.methods.scan.surprise import ATTRIBUTED, WEIGHT
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import SETTLING, Warmup

FULL_SIZE = 12  # a larger group is rated by its score for so many of its members
# A coarse rung weighs a pair's first edge as if its chance were so much lower. In long buckets a
# few busy pairs would otherwise outscore a group of many new ones.
COARSE_DISCOUNT = 0.25
# Seeds take most of a coarse rung's time. A slow group has many edges, and needs only one seed.
COARSE_FIRST_SEEDS = 1000
# An alarm takes its members from the best-fitting candidate that reaches the threshold. With little
# history, the rarities of different sizes are too rough for that, so this share of it is enough.
SHORT_HISTORY_MEMBER_LEVEL = 0.75
CLASS_SHARES = np.array([0.5, 0.3, 0.2])  # of the budget. Small groups are the hardest to tell


class RungScan(LearnedScan):
    """A learned scan that also allows for what long buckets bring out.

    Over a long time, friends of friends meet, and large crowds become loosely tied. So it has a
    model of triadic closure, rates a large group by its score for each member, and passes over the
    network's busy core.
    """

    SAVED = {"closure": "_closure", "withheld": "_withheld"}
    prior_scales = (2.0, 3.0, 6.0)

    def __init__(self, settings: Settings, nodes: Nodes, span: int) -> None:
        super().__init__(settings, nodes)
        self._closure = ClosureModel(COARSE_DISCOUNT if span > 1 else 1.0)
        self._has_triangles = not settings.bipartite  # without any, that model stays empty
        self._is_finest = span == 1
        self._withheld: list[Slots] = []
        self._carried = self._by_size.groups  # those from which the last search started
        if span > 1:
            self._baseline.pairs_divisor = 6  # all rungs must fit into the memory of one scan
            self._by_size.first_seeds = COARSE_FIRST_SEEDS

    def observe(self, edges: Slots, warmup: Warmup) -> Observation:
        """Take a snapshot as `scan` does, and keep what `withhold` needs to search it again."""
        self._carried = self._by_size.groups
        if self._has_short_history:
            # The baseline has learned few nodes, and in so small a network any edge looks likely.
            self._baseline.count_nodes(edges, len(self.nodes.keys))
        return super().observe(edges, warmup)

    def withhold(self, groups: list[Slots]) -> None:
        """Take all weight from these groups' edges, which are still learned, and search again."""
        self._withheld = groups
        if self._unweigh(self.window.length):
            self._by_size.reset()
            self._by_size.groups = self._carried
            self._by_size.find(self._lengths_at(self._step), self.nodes.keys)

    def remembered(self) -> Ints:
        """Return the slots that `scan` remembers, and those that are withheld."""
        return np.concatenate([super().remembered(), *self._withheld])

    def candidates(self) -> tuple[Groups, Ints]:
        """Return the groups that were found, with the scores of large ones scaled down."""
        groups = self._found()
        if len(groups.members) <= FULL_SIZE:
            return groups, BY_SIZE
        sizes = groups.starts[1:] - groups.starts[:-1]
        scores = groups.scores * np.minimum(1.0, FULL_SIZE / sizes)
        return groups._replace(scores=np.minimum(scores, groups.scores)), BY_SIZE

    def candidate_weights(self) -> Floats | float:
        """Return a weight for each candidate by its class of size."""
        starts = self._found().starts.tolist()
        classes = [size_class(stop - start) for start, stop in pairwise(starts)]
        return np.asarray(CLASSES * CLASS_SHARES[classes])

    def rated_groups(
        self, log_rarities: Floats, level: float, threshold: float
    ) -> list[CandidateGroup]:
        """Return each rare group once, unless it is only the network's busy core."""
        share = SHORT_HISTORY_MEMBER_LEVEL if self._has_short_history else 1.0
        groups = distinct_groups(self._found(), log_rarities, level, share * threshold)
        groups = [group for group in groups if not self._is_busy_core(group)]
        return [self._completed(g) if g.score >= threshold else g for g in groups]

    @property
    def _has_short_history(self) -> bool:
        """Whether this is the finest rung and its baseline has learned only a few snapshots.

        Coarse rungs are left out, since each of their snapshots holds many more rows.
        """
        return self._is_finest and self._baseline.snapshots_learned < SETTLING

    def _is_busy_core(self, group: CandidateGroup) -> bool:
        """Judge it since its onset, or in its whole window if that onset leaves out most of it."""
        for length in (self.best_length(group), group.length):
            verdict = is_busy_core(group.members, self.window, length, len(self.nodes.keys))
            if verdict is not None:
                return verdict
        return False

    def _learn(self, edges: Slots) -> bool:
        if self._has_triangles and len(edges):
            self._closure.learn(edges, self.nodes.keys)
        if (swept := super()._learn(edges)) and self._has_triangles:
            self._closure.forget(self._baseline.known(), self._pairs, self.nodes.keys)
        return swept

    def _adjust_weights(self) -> None:
        if self._has_triangles and len(self.window.edges(1)):
            self._closure.reweigh(self.window, self._pairs, self.nodes.keys)
        self._unweigh(1)  # which mostly spares `withhold` a second search

    def _unweigh(self, snapshots: int) -> bool:
        """Clear the withheld groups' weights in the last snapshots. Return whether any had one."""
        if not self._withheld:
            return False
        edges, marks = self.window.edges(snapshots), self.window.marks(snapshots)
        places = edges_within(self._withheld, edges, len(self.nodes.keys))
        had_weight = bool(marks[places, WEIGHT].any())
        marks[places, WEIGHT] = marks[places, ATTRIBUTED] = 0
        return had_weight

    @property
    def _pairs(self) -> Ints:
        return self._baseline.model.decayed.pairs
