"""`scan` as one rung of the ladder that `auto` runs. See docs/auto.md."""

from itertools import pairwise

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.core.state import State
from coterie.graph.groups import BY_SIZE, CLASSES, Groups, size_class
from coterie.graph.subgraphs import edges_within
from coterie.methods.scan.closure import ClosureModel
from coterie.methods.scan.learned import LearnedScan
from coterie.methods.scan.surprise import ATTRIBUTED, WEIGHT
from coterie.settings import Settings
from coterie.stream.nodes import Nodes

FULL_SIZE = 12  # a larger group is rated by its score for so many of its members
# A coarse rung weighs a pair's first edge as if its chance were so much lower. In long buckets a
# few busy pairs would otherwise outscore a group of many new ones.
COARSE_DISCOUNT = 0.3
CLASS_SHARES = np.array([0.5, 0.3, 0.2])  # of the budget. Small groups are the hardest to tell


class RungScan(LearnedScan):
    """A learned scan that also allows for what long buckets bring out.

    Over a long time, friends of friends meet, and large crowds become loosely tied. So it has a
    model of triadic closure, and rates a large group by its score for each member.
    """

    SAVED = {"closure": "_closure"}
    prior_scales = (2.0, 3.0, 6.0)

    def __init__(self, settings: Settings, nodes: Nodes, span: int) -> None:
        super().__init__(settings, nodes)
        self._closure = ClosureModel(COARSE_DISCOUNT if span > 1 else 1.0)
        self._withheld: list[Slots] = []

    def withhold(self, groups: list[Slots]) -> None:
        """Have the next step take all weight from these groups' edges. They are still learned."""
        self._withheld = groups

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
        return CLASSES * CLASS_SHARES[classes]

    def _learn(self, edges: Slots) -> bool:
        if swept := super()._learn(edges):
            self._closure.relearn(self._pairs, self.nodes.keys)
        elif len(edges):
            self._closure.learn(edges, self.nodes.keys)
        return swept

    def _adjust_weights(self) -> None:
        if len(self.window.edges(1)):
            self._closure.reweigh(self.window, self._pairs, self.nodes.keys)
        if self._withheld:
            self._unweigh(self._withheld)
            self._withheld = []

    def _unweigh(self, groups: list[Slots]) -> None:
        window = self.window
        edges, marks = window.edges(window.length), window.marks(window.length)
        places = edges_within(groups, edges, len(self.nodes.keys))
        older = places[places < len(edges) - len(window.edges(1))]
        was_searched = marks[older, WEIGHT].any()
        marks[places, WEIGHT] = marks[places, ATTRIBUTED] = 0
        if was_searched:
            self._by_size.reset()

    @property
    def _pairs(self) -> Ints:
        return self._baseline.model.decayed.pairs

    def restore(self, state: State) -> None:
        """Take over a saved state, and work out each node's neighbours from the baseline."""
        super().restore(state)
        self._closure.relearn(self._pairs, self.nodes.keys)
