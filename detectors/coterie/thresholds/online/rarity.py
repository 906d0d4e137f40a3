"""How rare a group is in this network, learned from its episodes. See docs/thresholds.md.

Nothing here depends on `arl`, so a rarity means the same at every setting of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Ints
from coterie.core.state import State, Stateful
from coterie.graph.groups import BY_SIZE, CLASSES, Groups, size_class
from coterie.jit.decorators import kernel, kernel_part
from coterie.thresholds.online import episodes as ep
from coterie.thresholds.online.recurrence import (
    Recurrence,
    add_episode,
    corrected,
    episodes_of,
    no_recurrence,
    rewrite,
)
from coterie.thresholds.online.tails import (
    SCALE,
    Tails,
    add_peak,
    log_spacing,
    no_tails,
    remove_peak,
)

ALL = CLASSES  # the table of episodes of any size
SHARE = math.log(CLASSES)  # each class has an equal part of the budget
ORDINARY = math.log(1000)  # a rarer episode counts as only this rare,
OUTLIER = ORDINARY + 1  # and one beyond this teaches nothing,
SPOILING = ORDINARY + 6  # nor, beyond this, do its fragments in other classes
PATIENCE = 16  # steps after which an episode that is not found again is over
LONGEST_GAP = 1000  # steps of one silence that count, or an outage would leave a hair trigger


class Memory(NamedTuple):
    episodes: ep.Episodes
    tails: Tails
    recurrence: Recurrence


class RarityModel(Stateful):
    SAVED = {"clock": "clock"}

    def __init__(self, priors: tuple[float, ...]) -> None:
        self.memory = Memory(ep.no_episodes(CLASSES + 1), no_tails(priors), no_recurrence())
        self.clock = 1  # steps observed, with long gaps cut short

    def observe(
        self, groups: Groups, keys: Ints, step: int, quiet: int, warm: bool, kinds: Ints = BY_SIZE
    ) -> Floats:
        """Each group's log-rarity. `quiet` counts the empty snapshots in a row up to this one."""
        self.clock += quiet < LONGEST_GAP
        return rate_groups(self.memory, groups, kinds, keys, step, self.clock, warm)

    def wait(self, steps: int, quiet: int) -> None:
        """Let empty snapshots pass while it `is_idle`."""
        self.clock += max(0, min(quiet, LONGEST_GAP - 1) - (quiet - steps))

    def withdraw(
        self, kind: int, score: float, level: float, first: int, last: int
    ) -> list[float | None]:
        """Take a group's episode off both records. Returns its height and level there, if any."""
        tails = self.memory.tails
        height = remove_peak(tails, kind, score - 2 * tails.fits[kind, SCALE], first, last)
        episodes = episodes_of(self.memory.recurrence)
        own = [e for e in episodes if first <= e[0] <= last and e[1] >= level - 2]
        episode = max(own, key=lambda episode: episode[1], default=None)
        rewrite(self.memory.recurrence, [other for other in episodes if other is not episode])
        return [height, episode[1] if episode else None]

    def enter(self, kind: int, height: float | None, level: float | None, clock: int) -> None:
        if height is not None:
            add_peak(self.memory.tails, kind, height, clock)
        if level is not None:
            rewrite(self.memory.recurrence, [*episodes_of(self.memory.recurrence), (clock, level)])

    def is_idle(self) -> bool:
        return not self.memory.episodes.facts[:, :, ep.SEEN].any()

    def _arrays(self) -> dict[str, NDArray[Any]]:
        episodes, tails, recurrence = self.memory
        return {
            "episode_signatures": episodes.signatures,
            "episode_facts": episodes.facts,
            "tail_peaks": tails.peaks,
            "tail_counts": tails.counts,
            "tail_fits": tails.fits,
            "recent_episodes": recurrence.recent,
            "stairs": recurrence.stairs,
            "recurrence_counts": recurrence.counts,
        }

    def saved(self) -> State:
        return super().saved() | self._arrays()

    def restore(self, state: State) -> None:
        super().restore(state)
        for key, array in self._arrays().items():
            array[...] = state[key]


def spacing(log_rarity: float) -> float:
    """A log-rarity in snapshots, kept finite."""
    return math.exp(min(max(log_rarity, 0.0), 690.0))


@kernel
def rate_groups(
    memory: Memory, groups: Groups, kinds: Ints, keys: Ints, step: int, clock: int, warm: bool
) -> Floats:
    """Each group's log-rarity, by what was known before. Then they are entered."""
    rarities, levels = np.empty(len(groups.scores)), np.empty(len(groups.scores))
    for g in range(len(levels)):
        levels[g] = (
            log_spacing(memory.tails, _kind(groups, kinds, g), groups.scores[g], clock) - SHARE
        )
        rarities[g] = corrected(memory.recurrence, levels[g], clock)
    _enter(memory, groups, kinds, keys, (step, clock), warm, levels, np.empty(ep.WORDS, np.uint64))
    return rarities


@kernel_part
def _kind(groups: Groups, kinds: Ints, g: int) -> int:
    return int(kinds[g]) if len(kinds) else size_class(groups.starts[g + 1] - groups.starts[g])


@kernel_part
def _enter(
    memory: Memory,
    groups: Groups,
    kinds: Ints,
    keys: Ints,
    now: tuple[int, int],
    warm: bool,
    levels: Floats,
    signature: ep.Bits,
) -> None:
    episodes, facts, (step, clock) = memory.episodes, memory.episodes.facts, now
    for _ in range(len(levels)):
        g = 0
        for other in range(len(levels)):
            g = other if levels[other] > levels[g] else g
        members = groups.members[groups.starts[g] : groups.starts[g + 1]]
        ep.sign(members, keys, signature)
        kind = _kind(groups, kinds, g)
        row = _row_for(memory, kind, signature, clock, warm)
        ep.note(episodes, kind, row, signature, groups.scores[g], step)
        if warm:
            whole = _row_for(memory, ALL, signature, clock, warm)
            if not facts[ALL, whole, ep.SEEN] or 2 * levels[g] > facts[ALL, whole, ep.BEST]:
                ep.note(episodes, ALL, whole, signature, levels[g], step)
            if facts[ALL, whole, ep.BEST] > SPOILING:
                facts[kind, row, ep.SPOILT] = 1
        levels[g] = -np.inf
    for table in range(CLASSES + 1):
        for row in range(ep.OPEN):
            if ep.is_over(episodes, table, row, step, PATIENCE // 2 if table == ALL else PATIENCE):
                _close(memory, table, row, clock, warm)


@kernel_part
def _row_for(memory: Memory, table: int, signature: ep.Bits, clock: int, warm: bool) -> int:
    row = ep.matching(memory.episodes, table, signature)
    if row < 0:
        row = ep.stalest(memory.episodes, table)
        if memory.episodes.facts[table, row, ep.SEEN]:
            _close(memory, table, row, clock, warm)
    return row


@kernel_part
def _close(memory: Memory, table: int, row: int, clock: int, warm: bool) -> None:
    facts = memory.episodes.facts
    best, facts[table, row, ep.SEEN] = facts[table, row, ep.BEST], 0
    if table == ALL:
        if min(best, corrected(memory.recurrence, best, clock)) < OUTLIER:
            add_episode(memory.recurrence, best, clock)
        return
    level = log_spacing(memory.tails, table, best, clock) - SHARE
    if not (warm and (level > OUTLIER or facts[table, row, ep.SPOILT])):
        # In warm-up there is no telling what is ordinary, so nothing is left out.
        excess = max(0.0, level - (ORDINARY if warm else OUTLIER + 2))
        add_peak(memory.tails, table, best - excess * memory.tails.fits[table, SCALE], clock)
