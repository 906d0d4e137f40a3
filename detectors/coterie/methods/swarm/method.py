"""`swarm`: new accounts that converge on one target. See docs/swarm.md.

>>> from coterie import Monitor
>>> monitor = Monitor(method="swarm", threshold=10)
>>> for day in range(200):
...     _ = monitor.update([("ana", "tea"), ("bo", "jam"), (f"guest{day}", "tea")])
>>> monitor.update([(bot, "pills") for bot in "vwxyz"]).events[0]["alarm"]["sides"]
{'sources': ['v', 'w', 'x', 'y', 'z'], 'targets': ['pills']}
"""

from dataclasses import replace

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots, SlotScratch
from coterie.graph.groups import Groups
from coterie.methods.base import CandidateGroup, Method, Observation, Rating
from coterie.methods.swarm.accounts import NodeAges
from coterie.methods.swarm.baseline import TargetBaseline
from coterie.methods.swarm.burst import burst_span
from coterie.methods.swarm.score import (
    EXPECTED,
    FOUND,
    NEW,
    SCORE,
    WINDOW,
    count_accounts,
    score_targets,
)
from coterie.methods.swarm.targets import HIGH_SCORE, rows_to_report, targets_to_score
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup

ORDINARY_SCORE = 6.0  # is taken to be common until rarities are learned
LONGEST_FROZEN = 1024  # steps after which a swarm that goes on becomes its target's usual traffic
FORGET_EVERY = 256  # snapshots with edges
LASTING_STEPS, LASTING_SHARE = 2, 0.25  # the age of a lasting target, and such targets' least share


class Swarm(Method):
    """Scores each target by its newcomers. A group is a target, its anchor, with those accounts.

    It is its own `Rating`, and each target that it reports is one candidate.
    """

    SAVED = {
        "accounts": "_ages",
        "baseline": "_baseline",
        "targets": "_targets",
        "best": "_best",
        "kinds": "_classes",
        "loud_for": "_high_for",
    }
    prior_scales = (2.0, 2.0, 2.0)
    ready = True

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes, marks=2)
        self._ages, self._baseline = NodeAges(self.window.length), TargetBaseline()
        self._counted_lengths = np.append(self.lengths, self.window.length)
        self._scratch = SlotScratch()
        # The targets that the last step reported, best first. The next step follows them.
        self._targets: Slots = np.empty(0, np.int32)
        self._best: Floats = np.empty((0, 4))  # as `score_targets` gives it, but WINDOW is a length
        self._classes: Ints = np.empty(0, np.int64)
        self._high_for: Ints = np.empty(0, np.int64)  # steps in a row at `HIGH_SCORE` or more

    def observe(self, edges: Slots, warmup: Warmup) -> Observation:
        """Learn from the snapshot that leaves the window, take the new one, and score it."""
        self._learn_oldest()
        self.window.extend(edges, np.array([len(edges)]))
        forgot = False
        if len(edges):
            self._ages.classify_edges(self.window, warmup.step, len(self.nodes.keys))
            if forgot := self._ages.clock % FORGET_EVERY == 0:
                self._baseline.drop(self._ages.forget_silent())
                self._baseline.rescale()
        if not warmup.settled:
            return Observation(None, forgot_nodes=forgot)
        if len(self._targets) or self.window.marks(1)[:, NEW].any():
            self._score(warmup)
        statistic = self._best.item(0, SCORE) if len(self._best) else 0.0
        return Observation(statistic, forgot_nodes=forgot)

    def _learn_oldest(self) -> None:
        window, slots = self.window, len(self.nodes.keys)
        self._baseline.reserve(slots)
        if len(edges := window.oldest()):
            frozen = self._targets[(self._high_for > 0) & (self._high_for <= LONGEST_FROZEN)]
            marks = window.marks(window.length)[: len(edges)]
            self._baseline.learn(edges, marks, frozen, self._scratch.of(slots))

    def _score(self, warmup: Warmup) -> None:
        """Score the targets that are followed or have a newcomer, and keep those to report."""
        targets, counts = self._count_accounts()
        usual = self._baseline.usual(targets)
        is_unknown = self._ages.just_launched(targets, warmup.step) | ~usual[:-1].any(axis=1)
        best = score_targets(counts, usual, is_unknown, *self._spans_and_windows())
        order = np.argsort(-best[:, SCORE], kind="stable")
        rows, self._classes = rows_to_report(order, best, usual, is_unknown, self._baseline.time)
        high_for = np.zeros(len(targets), np.int64)
        high_for[: len(self._high_for)] = self._high_for  # the followed targets come first
        self._targets, self._best = targets[rows], best[rows]
        self._best[:, WINDOW] = self.lengths[self._best[:, WINDOW].astype(np.int64)]
        is_high = (self._best[:, SCORE] >= HIGH_SCORE) & warmup.done
        self._high_for = (high_for[rows] + 1) * is_high

    def _count_accounts(self) -> tuple[Slots, Floats]:
        """Return the targets to score, and their accounts in each window."""
        log = self.window.log
        newest = self.window.newest
        rows = self._scratch.of(len(self.nodes.keys))
        targets = targets_to_score(log, newest, self._targets, rows)
        counts = count_accounts(log, newest, self._counted_lengths, rows, len(targets))
        rows[targets] = -1
        return targets, counts

    def _spans_and_windows(self) -> tuple[Floats, Ints]:
        """Return each window's time over the time before it, and the windows that have a past.

        Time counts snapshots with edges. What a window leaves out of the log is past too.
        """
        has_edges = self.window.sizes(self.window.length)[::-1] > 0
        inside = has_edges.cumsum()[self._counted_lengths - 1]
        before = self._baseline.time + inside[-1] - inside
        return inside / np.maximum(before, 1), before[:-1].nonzero()[0]

    # Groups.

    def groups(self, level: float) -> list[CandidateGroup]:
        """Return the swarms on the targets that score `level` or more, the strongest first."""
        return self._swarms(np.flatnonzero(self._best[:, SCORE] >= level))

    @property
    def notable_score(self) -> float:
        """The score from which a target is ranked."""
        return ORDINARY_SCORE

    @property
    def rating(self) -> Rating:
        """The method itself, which can always be judged by rarity."""
        return self

    def candidates(self) -> tuple[Groups, Ints]:
        """Return each reported target as a group of one, which stands for its swarm."""
        starts, lengths = np.arange(len(self._targets) + 1), self._best[:, WINDOW].astype(np.int64)
        scores = self._best[:, SCORE] - ORDINARY_SCORE
        return Groups(self._targets, starts, scores, lengths), self._classes

    def rated_groups(
        self, log_rarities: Floats, level: float, threshold: float
    ) -> list[CandidateGroup]:
        """Return the swarms on the targets whose log-rarities reach `level`, the rarest first."""
        order = np.argsort(-log_rarities, kind="stable")
        rows = order[log_rarities[order] >= level]
        rated = zip(self._swarms(rows), log_rarities[rows].tolist(), strict=True)
        return [replace(group, score=rarity, log_rarity=rarity) for group, rarity in rated]

    def _swarms(self, rows: Ints) -> list[CandidateGroup]:
        if not len(rows):
            return []
        accounts, times, row_of = self._newcomers_to(rows)
        return [self._swarm(r, accounts[row_of == r], times[row_of == r]) for r in rows.tolist()]

    def _newcomers_to(self, rows: Ints) -> tuple[Slots, Ints, Slots]:
        """Return the account, the place in the window and the target's row of each new edge."""
        window, length = self.window, self.window.length
        edges, row_by_slot = window.edges(length), self._scratch.of(len(self.nodes.keys))
        row_by_slot[self._targets[rows]] = rows
        positions = np.flatnonzero(row_by_slot.take(edges[:, 1]) >= 0)
        positions = positions[window.marks(length)[positions, NEW] > 0]
        row_of = row_by_slot[edges[positions, 1]]
        row_by_slot[self._targets[rows]] = -1
        times = window.sizes(length).cumsum().searchsorted(positions, "right")
        return edges[positions, 0], times, row_of

    def _swarm(self, row: int, accounts: Slots, times: Ints) -> CandidateGroup:
        """Return a target with those of its newcomers that came during the burst."""
        best, target, length = self._best[row], self._targets[row], self.window.length
        rates = best[FOUND] / best[WINDOW], best[EXPECTED] / best[WINDOW]
        first, last = burst_span(np.bincount(times, minlength=length), *rates)
        return CandidateGroup(
            members=np.append(accounts[(first <= times) & (times <= last)], target),
            score=float(best[SCORE]),
            length=length - first,
            fit=float(best[SCORE]) - ORDINARY_SCORE,
            anchor=int(target),
            rarity_class=int(self._classes[row]),
        )

    # Evidence and upkeep.

    def expected_edges(self, members: Slots, length: int) -> Floats:
        """Return `expected_by_side`, in a network whose ids tell the two sides apart."""
        return self.expected_by_side(members, self.nodes.are_targets(members), length)

    def expected_by_side(self, members: Slots, is_target: Flags, length: int) -> Floats:
        """Return each target's usual newcomers, and for each account an equal share of them."""
        usual = self._baseline.usual(members[is_target])[:-1, NEW] / max(1.0, self._baseline.time)
        expected = usual * np.count_nonzero(self.window.sizes(length))
        shares = np.full(len(members), expected.sum() / max(1, len(members) - len(expected)))
        shares[is_target] = expected
        return shares

    def newcomers(self, members: Slots, is_target: Flags, length: int) -> Flags:
        """Return which members are accounts, since a swarm has only new ones."""
        return ~is_target

    def suits_snapshot(self, warmup: Warmup) -> bool:
        """Return whether enough of its edges go to targets that were there before.

        Where every target is a short burst, as a tender is, all of them look like swarms.
        """
        ages = self._ages.steps_since_arrival(self.window.edges(1)[:, 1], warmup.step)
        return bool(np.count_nonzero(ages >= LASTING_STEPS) >= LASTING_SHARE * len(ages))

    def remembered(self) -> Ints:
        """Return the slots that have not been silent for long enough to be forgotten."""
        return self._ages.known()

    def mute(self, muted: Flags) -> None:
        """Stop counting the muted slots' edges in the window, and drop their history."""
        window = self.window
        window.marks(window.length)[muted[window.edges(window.length)].any(axis=1)] = 0
        self._baseline.drop(muted)

    def is_idle(self) -> bool:
        """Return whether the window is empty and no target is followed."""
        return not len(self._targets) and super().is_idle()
