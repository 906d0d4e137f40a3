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
from coterie.methods.base import Group, Method, Observation, Rating
from coterie.methods.swarm.accounts import Accounts
from coterie.methods.swarm.baseline import Baseline
from coterie.methods.swarm.choice import LOUD, choose, extent, list_targets
from coterie.methods.swarm.score import (
    EXPECTED,
    FOUND,
    LENGTH,
    NEW,
    SCORE,
    count_accounts,
    score_targets,
)
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup

COMMON = 6.0  # a score that is taken to be ordinary until a tail is learned
LONGEST_HELD = 1024  # steps after which a swarm that goes on becomes its target's usual traffic
SWEEP_EVERY = 256


class Swarm(Method):
    SAVED = Method.SAVED | {
        "accounts": "_accounts",
        "baseline": "_baseline",
        "targets": "_targets",
        "best": "_best",
        "kinds": "_kinds",
        "loud_for": "_loud_for",
    }
    prior_scales = (2.0, 2.0, 2.0)
    ready = True

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes, marks=2)
        self._accounts, self._baseline = Accounts(self.window.length), Baseline()
        # The targets of the last step, the highest score first. The next step follows them.
        self._targets: Slots = np.empty(0, np.int32)
        self._best: Floats = np.empty((0, 4))
        self._kinds: Ints = np.empty(0, np.int64)
        self._loud_for: Ints = np.empty(0, np.int64)  # steps
        self._scratch = SlotScratch()

    def observe(self, edges: Slots, warmup: Warmup) -> Observation:
        window, forgot = self.window, False
        self._baseline.make_room(len(self.nodes.keys))
        if leaving := len(window.oldest()):
            held = self._targets[(self._loud_for > 0) & (self._loud_for <= LONGEST_HELD)]
            marks = window.marks(window.length)[:leaving]
            self._baseline.learn(
                window.oldest(), marks, held, self._scratch.of(len(self.nodes.keys))
            )
        window.extend(edges, np.array([len(edges)]))
        if len(edges):
            self._accounts.mark(window, warmup.step, len(self.nodes.keys))
            if self._accounts.clock % SWEEP_EVERY == 0:
                self._baseline.drop(self._accounts.forget())
                self._baseline.rescale()
                forgot = True
        if not warmup.settled:
            return Observation(None, forgot_nodes=forgot)
        if len(edges) or len(self._targets):
            self._score(warmup.step, warmup.done)
        statistic = float(self._best[0, SCORE]) if len(self._best) else 0.0
        return Observation(statistic, forgot_nodes=forgot)

    @property
    def notable_score(self) -> float:
        return COMMON

    @property
    def rating(self) -> Rating:
        return self

    def candidates(self) -> tuple[Groups, Ints]:
        """A target stands for its swarm."""
        starts, lengths = np.arange(len(self._targets) + 1), self._best[:, LENGTH].astype(np.int64)
        return Groups(self._targets, starts, self._best[:, SCORE] - COMMON, lengths), self._kinds

    def rated_groups(self, log_rarities: Floats, level: float, threshold: float) -> list[Group]:
        """Return the swarms on the targets whose log-rarities reach `level`, the rarest first."""
        order = np.argsort(-log_rarities, kind="stable")
        places = order[log_rarities[order] >= level]
        rated = zip(self._swarms(places), log_rarities[places].tolist(), strict=True)
        return [replace(group, score=rarity, log_rarity=rarity) for group, rarity in rated]

    def groups(self, level: float) -> list[Group]:
        return self._swarms(np.flatnonzero(self._best[:, SCORE] >= level))

    def _swarms(self, places: Ints) -> list[Group]:
        if not len(places):
            return []
        window, length = self.window, self.window.length
        edges, rows = window.edges(length), self._scratch.of(len(self.nodes.keys))
        rows[self._targets[places]] = places
        positions = np.flatnonzero(rows.take(edges[:, 1]) >= 0)
        positions = positions[window.marks(length)[positions, NEW] > 0]
        accounts, owners = edges[positions, 0], rows[edges[positions, 1]]
        rows[self._targets[places]] = -1
        times = window.sizes(length).cumsum().searchsorted(positions, "right")
        groups = []
        for place in places.tolist():
            best, own = self._best[place], owners == place
            when, target = times[own], self._targets[place]
            rates = best[FOUND] / best[LENGTH], best[EXPECTED] / best[LENGTH]
            first, last = extent(np.bincount(when, minlength=length), *rates)
            members = np.append(accounts[own][(first <= when) & (when <= last)], target)
            score, kind = float(best[SCORE]), int(self._kinds[place])
            groups.append(
                Group(members, score, length - first, None, score - COMMON, int(target), kind)
            )
        return groups

    def expected_edges(self, members: Slots, length: int) -> Floats:
        """The target's usual newcomers, which its accounts share."""
        is_target = self.nodes.are_targets(members)
        usual = self._baseline.usual(members[is_target])[0, NEW] / max(1.0, self._baseline.time)
        expected = usual * np.count_nonzero(self.window.sizes(length))
        shares: Floats = np.where(is_target, expected, expected / max(1, len(members) - 1))
        return shares

    def newcomers(self, members: Slots, length: int) -> Flags:
        return ~self.nodes.are_targets(members)

    def remembered(self) -> Ints:
        return self._accounts.known()

    def mute(self, muted: Flags) -> None:
        window = self.window
        window.marks(window.length)[muted[window.edges(window.length)].any(axis=1)] = 0
        self._baseline.drop(muted)

    def is_idle(self) -> bool:
        return not len(self._targets) and super().is_idle()

    def _score(self, step: int, warm: bool) -> None:
        window, rows, time = (
            self.window,
            self._scratch.of(len(self.nodes.keys)),
            self._baseline.time,
        )
        targets = list_targets(window.log, window.newest, self._targets, rows)
        lengths = np.append(self.lengths, window.length)
        counts = count_accounts(window.log, window.newest, lengths, rows, len(targets))
        rows[targets] = -1
        # Time is counted in snapshots with edges. What a window leaves out of the log is history.
        active = (window.sizes(window.length)[::-1] > 0).cumsum()[lengths - 1]
        before = time + active[-1] - active
        tried = np.flatnonzero(before[:-1])
        usual = self._baseline.usual(targets)
        unknown = self._accounts.launched(targets, step) | ~usual[:-1].any(axis=1)
        best = score_targets(counts, usual, unknown, active / np.maximum(before, 1), tried)
        order = np.argsort(-best[:, SCORE], kind="stable")
        chosen, self._kinds = choose(order, best, usual, unknown, time)
        loud_for = np.zeros(len(targets), np.int64)
        loud_for[: len(self._loud_for)] = self._loud_for
        self._targets, self._best = targets[chosen], best[chosen]
        self._best[:, LENGTH] = lengths[self._best[:, LENGTH].astype(np.int64)]
        self._loud_for = (loud_for[chosen] + 1) * ((self._best[:, SCORE] >= LOUD) & warm)
