"""`scan` with a baseline that is learned from the stream."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots, grown
from coterie.graph.groups import BY_SIZE, Groups, no_groups
from coterie.methods.base import CandidateGroup, Observation, Rating
from coterie.methods.scan.base import Scan
from coterie.methods.scan.baseline import LearnedBaseline, append_and_weigh
from coterie.methods.scan.by_size.runner import SizeSearch
from coterie.methods.scan.by_size.scoring import COSTS
from coterie.methods.scan.completion import left_out, rest_of_ring
from coterie.methods.scan.rated import distinct_groups
from coterie.methods.scan.score import LARGEST_GROUP, member_costs
from coterie.methods.scan.surprise import WEIGHT
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup

HANDOVER = 96  # snapshots with edges that rarities need, as many as in a default warm-up
_member_costs = lru_cache(maxsize=256)(member_costs)


class LearnedScan(Scan):
    """Weighs each edge by what its pair and its nodes usually do.

    It searches by score under a fixed `threshold`, and by size under an `arl`. When a running
    monitor changes from the first to the second, the rarities of the new search are not known yet.
    Both searches then run for a *handover*, during which the score still decides.
    """

    SAVED = {
        "baseline": "_baseline",
        "learned_to": "_learned_to",
        "by_size": "_by_size",
        "handover": "_handover",
    }
    prior_scales = (2.0, 3.0, 12.0)

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes)
        self._baseline = LearnedBaseline(self.window.length, settings.bipartite)
        self._by_size = SizeSearch(self.window)
        self._has_arl = settings.arl is not None
        self._learned_to = 0  # the last step that the baseline counted before it had settled
        self._handover = 0  # snapshots with edges that are left of it

    def observe(self, edges: Slots, warmup: Warmup) -> Observation:
        """Weigh a snapshot's edges, and search. The statistic is 0 where rarities decide."""
        self._step = warmup.step
        if self._handover and len(edges):
            self._set_handover(self._handover - 1)
        settled = warmup.settled
        forgot = self._weigh_and_learn(edges, settled)
        lengths, statistic, exact = self._lengths_at(self._step), 0.0, True
        if self._has_arl:
            exact = self._by_size.find(lengths, self.nodes.keys)
        if self._handover or not self._has_arl:
            statistic = self._by_score.find(
                self.window.newest, lengths, self._costs, self.is_bounded
            )[0]
            exact &= self._by_score.exact
        return Observation(statistic if settled and len(lengths) else None, exact, forgot)

    def retune(self, settings: Settings, warmup: Warmup) -> None:
        """Change to the other search, if the settings now call for it."""
        super().retune(settings, warmup)
        if self._has_arl != (settings.arl is not None):
            self._has_arl = not self._has_arl
            self._by_size.reset()
            self._by_size.groups = no_groups()
            is_running = warmup.settled and warmup.step > 0
            self._set_handover(HANDOVER if self._has_arl and is_running else 0)

    def mute(self, muted: Flags) -> None:
        """Take all weight from the muted slots' edges, and rebuild the neighbour lists."""
        super().mute(muted)
        self._by_size.reset()

    def remembered(self) -> Ints:
        """Return the slots that are in the baseline, in the window or in a group."""
        return np.flatnonzero(self._first_seen)

    @property
    def rating(self) -> Rating:
        """This method offers its own candidates."""
        return self

    @property
    def ready(self) -> bool:
        """Whether rarities can decide, which they cannot during a handover."""
        return not self._handover

    def candidates(self) -> tuple[Groups, Ints]:
        """Return the groups of the search in use, with the costs that rarities are learned at."""
        return self._found(), BY_SIZE

    def rated_groups(
        self, log_rarities: Floats, level: float, threshold: float
    ) -> list[CandidateGroup]:
        """Return each rare group once. One that raises an alarm also gets its weakest members."""
        groups = distinct_groups(self._found(), log_rarities, level, threshold)
        return [self._completed(g) if g.score >= threshold else g for g in groups]

    def _found(self) -> Groups:
        if self._has_arl:
            return self._by_size.groups
        groups = self._by_score.groups
        return groups._replace(scores=groups.scores + (self._costs - COSTS)[np.diff(groups.starts)])

    @property
    def _costs(self) -> Floats:
        return _member_costs(max(self._baseline.node_count, 3))

    def _set_handover(self, snapshots: int) -> None:
        self._handover = snapshots
        if self._has_arl and not snapshots:
            self._by_score.groups = no_groups()

    def _expected_by_pair(self, pairs: Slots, length: int) -> Floats:
        return self._baseline.expected(pairs, length)

    def _completed(self, group: CandidateGroup) -> CandidateGroup:
        if len(group.members) >= LARGEST_GROUP:
            return group
        edges, weights = self.window.edges(group.length), self.window.marks(group.length)[:, WEIGHT]
        size, slots = len(group.members), len(self.nodes.keys)
        if self.settings.links:
            more, most = rest_of_ring(group.members, edges[weights > 0], slots), LARGEST_GROUP
        else:
            more, most = left_out(group.members, edges, weights, slots), 2 * size
        if not size < size + len(more) <= min(most, LARGEST_GROUP):
            return group
        return replace(group, members=np.concatenate([group.members, more]))

    def _weigh_and_learn(self, edges: Slots, settled: bool) -> bool:
        """Add a snapshot to the window, with its edges' weights. Return whether nodes were dropped.

        The baseline learns a snapshot only as it leaves the window, or it would absorb a community.
        Until the baseline has settled, it learns at once, and edges weigh nothing.
        """
        window, baseline, slots = self.window, self._baseline, len(self.nodes.keys)
        self._first_seen = grown(self._first_seen, slots)
        baseline.reserve(slots)
        swept = False
        if self._step - window.length > self._learned_to:
            swept = self._learn(window.oldest())
        window.reserve(len(edges), 1)
        window.newest += 1
        append_and_weigh(
            baseline.model, window.log, window.newest, edges, self._first_seen, self._step
        )
        if settled:
            self._adjust_weights()
        else:
            window.marks(1)[:, :2] = 0
            swept, self._learned_to = self._learn(edges), self._step
        if swept:
            self._forget_unknown_nodes()
        return swept

    def _learn(self, edges: Slots) -> bool:
        """Count a snapshot as usual traffic. Return whether faded counts were then dropped."""
        return self._baseline.learn(edges)

    def _adjust_weights(self) -> None:
        """Change weights in the window before the search. A subclass may have reason to."""

    def _forget_unknown_nodes(self) -> None:
        remembered = np.zeros(len(self._first_seen), np.bool_)
        slots = len(self.nodes.keys)
        remembered[:slots] = self._baseline.known()[:slots]
        remembered[self.window.edges(self.window.length)] = True
        remembered[self._by_score.groups.members] = True
        remembered[self._by_size.groups.members] = True
        self._first_seen[~remembered] = 0
