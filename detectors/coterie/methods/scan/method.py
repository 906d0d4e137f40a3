"""`scan`: dense groups of any size, against what each pair usually does. See docs/scan.md.

>>> from itertools import combinations
>>> from coterie import Monitor
>>> monitor = Monitor(nodes=100, p0=0.01, threshold=10)
>>> monitor.update([*combinations("abcdef", 2), ("a", "z")]).events[0]["alarm"]["community"]
['a', 'b', 'c', 'd', 'e', 'f']
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots, grown
from coterie.core.state import State
from coterie.graph.groups import Groups, first_groups, no_groups
from coterie.methods.base import Group, Method
from coterie.methods.scan.baseline import LearnedBaseline, take
from coterie.methods.scan.completion import left_out
from coterie.methods.scan.cutting import COSTS, best_length
from coterie.methods.scan.finder import Finder
from coterie.methods.scan.score import (
    LARGEST_GROUP,
    member_costs,
    search_costs,
)
from coterie.methods.scan.search import find_groups
from coterie.methods.scan.steps import Gear
from coterie.methods.scan.surprise import STREAK, WEIGHT, weigh
from coterie.methods.scan.workbench import View, workbench
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup

PRIOR_SCALES = (2.0, 3.0, 12.0)
_ONLY_STREAK = np.arange(4) == STREAK
_search_costs = lru_cache(maxsize=64)(search_costs)
_member_costs = lru_cache(maxsize=256)(member_costs)


class Scan(Method):
    SAVED = Method.SAVED | {
        "baseline": "_baseline",
        "first_seen": "_first_seen",
        "step": "_step",
        "learned_to": "_learned_to",
    }
    notable = 1e-9
    whole_life = searches_twice = True

    def __init__(self, settings: Settings, nodes: Nodes) -> None:
        super().__init__(settings, nodes, marks=4)
        self._baseline = LearnedBaseline(self.window.length, settings.bipartite)
        self._groups, self._finder = no_groups(), Finder(self.window)
        self._by_score, self._by_size = True, False
        self.prior_scales = () if settings.p0 else PRIOR_SCALES
        self._first_seen: Ints = np.zeros(0, np.int64)
        self._step = 0
        self._learned_to = 0  # the last step that the baseline has counted
        self.ahead = 0  # steps by which it is ahead of whoever asks for a `dated` group

    def observe(self, edges: Slots, warmup: Warmup) -> float | None:
        self._step = warmup.step
        self._first_seen = grown(self._first_seen, len(self.nodes.keys))
        if self.settings.p0:
            self._first_seen[edges[self._first_seen[edges] == 0]] = self._step
            statistic = self.run(edges, np.array([len(edges)]), self._step, 0)[0][0]
        else:
            self._take(edges, warmup.settled)
            statistic = self._search_learned()
        return float(statistic) if warmup.settled and statistic >= 0 else None

    def plain_steps(self, step: int, edges: int) -> int:
        """How many after `step`, with so many edges in all, `take_step` can take."""
        if step - self.window.length < self._learned_to:
            return 0
        return self._baseline.before_sweep(self.window.edge_count + edges)

    def gear(self, step: int, snapshots: int, edges: int) -> Gear:
        """For `plain_steps`. Tell it afterwards what it `took`."""
        window, keys, most = self.window, self.nodes.keys, self.window.edge_count + edges
        self._first_seen = grown(self._first_seen, len(keys))
        window.make_room(edges, snapshots)
        self._baseline.make_room(
            len(keys), len(window.oldest(snapshots)) + edges * (snapshots > window.length)
        )
        self._finder.make_room(len(keys), most)
        view, bench = (
            View(window.log, window.newest, self.lengths, keys),
            workbench(len(keys), edges),
        )
        return Gear(self._baseline.model, view, step, self._finder.graph, self._first_seen, bench)

    def took(self, gear: Gear, steps: int, groups: int) -> None:
        self._step, self._finder.groups = gear.step + steps, first_groups(gear.bench.best, groups)
        self.window.newest += steps

    def run(self, edges: Slots, sizes: Ints, step: int, floor: float) -> tuple[Floats, int]:
        first = self.window.extend(edges, sizes)
        costs = _search_costs(self.settings.node_count or 3)
        self.window.marks(len(sizes))[:, :2] = weigh(self.settings.p0 or 1.0)
        found = [self._search(first + i, step + i, costs) for i in range(len(sizes))]
        return np.array([score for score, _ in found]), sum(work + 2000 for _, work in found)

    @staticmethod
    def bound_offset(settings: Settings, nodes: int, p0: float) -> float:
        sizes = max(1, min(nodes, LARGEST_GROUP) - 2)
        return math.log(2 * len(settings.window_lengths) * sizes)

    def groups(self, level: float) -> list[Group]:
        members, starts, scores, lengths = self._groups
        return [
            Group(members[starts[g] : starts[g + 1]], float(scores[g]), int(lengths[g]))
            for g in np.flatnonzero(scores >= level)
        ]

    def search_for(self, own_score: bool, rarity: bool) -> None:
        if rarity != self._by_size:
            self.exact = True
            self._finder.reset()
        self._by_score, self._by_size = own_score, rarity
        if not own_score:
            self._groups = no_groups()
        if not rarity:
            self._finder.groups = no_groups()

    def candidates(self) -> Groups:
        if self._by_size:
            return self._finder.groups
        sizes = np.diff(self._groups.starts)
        return self._groups._replace(scores=self._groups.scores + (self._costs - COSTS)[sizes])

    def completed(self, group: Group) -> Group:
        if len(group.members) >= LARGEST_GROUP:
            return group
        edges, weights = self.window.edges(group.length), self.window.marks(group.length)[:, WEIGHT]
        more = left_out(group.members, edges, weights, len(self.nodes.keys))
        if not 0 < len(more) <= min(len(group.members), LARGEST_GROUP - len(group.members)):
            return group
        return replace(group, members=np.concatenate([group.members, more]))

    def dated(self, group: Group) -> Group:
        """The windows are few, so try every start for these members."""
        view = View(self.window.log, self.window.newest - self.ahead, self.lengths, self.nodes.keys)
        sums = np.zeros((self.window.length, 2))
        length = best_length(view, group.members, sums)
        return Group(group.members, group.score, length, group.log_rarity, group.fit)

    def expected_edges(self, members: Slots, length: int) -> Floats:
        keys, targets = self.nodes.keys[members], self.nodes.are_targets(members)
        possible = keys[:, None] < keys
        if self.settings.bipartite:
            possible &= targets[:, None] != targets
        places = np.argwhere(possible)
        if self.settings.p0:
            expected = np.full(len(places), self.settings.p0 * length)
        else:
            expected = self._baseline.expected(members[places], length)
        return np.bincount(places.reshape(-1), expected.repeat(2), len(members)).astype(np.float64)

    def newcomers(self, members: Slots, length: int) -> Flags:
        return self._first_seen[members] > max(self._step - length - self.window.length, 1)

    def mute(self, muted: Flags) -> None:
        silenced = muted[self.window.edges(self.window.length)].any(axis=1)
        self.window.marks(self.window.length)[silenced] *= _ONLY_STREAK
        self._finder.reset()

    @property
    def _costs(self) -> Floats:
        return _member_costs(max(self._baseline.node_count, 3))

    def _lengths_at(self, step: int) -> Ints:
        return self.lengths if step >= self.window.length else self.lengths[self.lengths <= step]

    def _search_learned(self) -> float:
        lengths = self._lengths_at(self._step)
        if self._by_size:
            self.exact = self._finder.find(lengths, self.nodes.keys)
        if self._by_score:
            return self._search(self.window.newest, self._step, self._costs)[0]
        return 0.0 if len(lengths) else -np.inf

    def _take(self, edges: Slots, settled: bool) -> None:
        """The baseline learns a snapshot as it leaves the window, or it would absorb a community.

        Until it has settled it learns at once, and edges count for nothing.
        """
        window, baseline = self.window, self._baseline
        baseline.make_room(len(self.nodes.keys), 0)
        swept = False
        if self._step - window.length > self._learned_to:
            swept = baseline.learn(window.oldest())
        window.make_room(len(edges), 1)
        window.newest += 1
        take(baseline.model, window.log, window.newest, edges, self._first_seen, self._step)
        if not settled:
            window.marks(1)[:, :2] = 0
            swept, self._learned_to = baseline.learn(edges), self._step
        if swept:
            self._forget()

    def _forget(self) -> None:
        remembered = np.zeros(len(self._first_seen), np.bool_)
        slots = len(self.nodes.keys)
        remembered[:slots] = self._baseline.known()[:slots]
        remembered[self.window.edges(self.window.length)] = True
        remembered[self._groups.members] = True
        remembered[self._finder.groups.members] = True
        self._first_seen[~remembered] = 0
        self.has_forgotten = True

    def remembered(self) -> Ints:
        return np.flatnonzero(self._first_seen)

    def _search(self, t: int, step: int, costs: Floats) -> tuple[float, int]:
        lengths = self._lengths_at(step)
        if not len(lengths):
            return -np.inf, 0
        two_sided = self.settings.p0 is None  # the proven bound covers one-sided scores alone
        self._groups, work = find_groups(
            self.window.log, t, lengths, self.scratch(), costs, two_sided, self._groups
        )
        return max(0.0, self._groups.scores[0]) if len(self._groups.scores) else 0.0, work

    def saved(self) -> State:
        return super().saved() | {
            "groups": self._groups.saved(),
            "sized_groups": self._finder.groups.saved(),
        }

    def restore(self, state: State) -> None:
        super().restore(state)
        self._groups = Groups.restored(state["groups"])
        self._finder.groups = Groups.restored(state["sized_groups"])
