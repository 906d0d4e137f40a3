"""What `scan` does alike with a known `p0` and with a learned baseline. See docs/scan.md."""

from abc import abstractmethod

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.methods.base import CandidateGroup, Method
from coterie.methods.scan.by_score.runner import ScoreSearch
from coterie.methods.scan.dating import best_length
from coterie.methods.scan.surprise import STREAK
from coterie.settings import Settings
from coterie.stream.nodes import Nodes

MARKS = 4
_ONLY_STREAK = np.arange(MARKS) == STREAK


class Scan(Method):
    """Looks for dense groups of any size, against the chance that each of their pairs had."""

    SAVED = {"first_seen": "_first_seen", "step": "_step", "by_score": "_by_score"}

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes, MARKS)
        self._by_score = ScoreSearch(self.window, nodes, two_sided=settings.p0 is None)
        self._first_seen: Ints = np.zeros(0, np.int64)  # by slot: the step of its first edge
        self._step = 0

    @abstractmethod
    def _expected_by_pair(self, pairs: Slots, length: int) -> Floats:
        """Return the edges that each pair would have in `length` normal snapshots."""

    @property
    def notable_score(self) -> float:
        """Any score above zero is ranked."""
        return 1e-9

    def groups(self, level: float) -> list[CandidateGroup]:
        """Return the groups of the search by score that reach `level`."""
        members, starts, scores, lengths = self._by_score.groups
        return [
            CandidateGroup(members[starts[g] : starts[g + 1]], float(scores[g]), int(lengths[g]))
            for g in np.flatnonzero(scores >= level)
        ]

    def expected_edges(self, members: Slots, length: int) -> Floats:
        """Sum the expected edges of each member's pairs, of those that can have an edge."""
        keys, targets = self.nodes.keys[members], self.nodes.are_targets(members)
        possible = keys[:, None] < keys
        if self.settings.bipartite:
            possible &= targets[:, None] != targets
        places = np.argwhere(possible)
        expected = self._expected_by_pair(members.take(places), length)
        return np.bincount(places.reshape(-1), expected.repeat(2), len(members)).astype(np.float64)

    def best_length(self, group: CandidateGroup) -> int:
        """Try every start for these members, since the search tries only a few window lengths."""
        window, sums = self.window, np.zeros((self.window.length, 2))
        return best_length(window.log, window.newest, self.nodes.keys, group.members, sums)

    def newcomers(self, members: Slots, is_target: Flags, length: int) -> Flags:
        """Return which members were first seen in the last `length` snapshots."""
        return self._first_seen[members] > max(self._step - length, 1)

    def blind_spot(self) -> str | None:
        """Say so if the stream has too few nodes for a group."""
        if self.nodes.count < 3:
            return "a group needs three nodes, and there are only two; check the columns"
        return None

    def mute(self, muted: Flags) -> None:
        """Take all weight from the muted slots' edges in the window."""
        silenced = muted[self.window.edges(self.window.length)].any(axis=1)
        self.window.marks(self.window.length)[silenced] *= _ONLY_STREAK

    def _lengths_at(self, step: int) -> Ints:
        """Return the window lengths that fit into the first `step` snapshots."""
        return self.lengths if step >= self.window.length else self.lengths[self.lengths <= step]
