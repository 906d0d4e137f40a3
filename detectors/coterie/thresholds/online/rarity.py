"""How rare a group is in this network, learned from its episodes. See docs/thresholds.md.

A score first becomes a *level* by the tail of its class (`tails.py`), and the level then becomes a
log-rarity by a check against the recent past (`recurrence.py`). Both learn from each episode when
it ends (`episodes.py`). Nothing here depends on `arl`, so a rarity means the same at every setting.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Floats, Ints
from coterie.core.state import State, Stateful
from coterie.graph.groups import BY_SIZE, CLASSES, Groups, size_class
from coterie.jit.decorators import kernel, kernel_part
from coterie.thresholds.online.episodes import (
    BEST,
    EXCLUDED,
    LAST_SEEN,
    ROWS,
    WORDS,
    Bits,
    Episodes,
    extend_episode,
    is_over,
    matching_row,
    no_episodes,
    stalest_row,
    write_signature,
)
from coterie.thresholds.online.recurrence import (
    Recurrence,
    add_episode,
    corrected_level,
    insert_episode,
    no_recurrence,
    remove_episode,
)
from coterie.thresholds.online.tails import (
    SCALE,
    Tails,
    add_peak,
    log_spacing,
    no_tails,
    remove_peak,
)

ANY_CLASS = CLASSES  # the table of episodes that ignores classes
LOG_CLASSES = math.log(CLASSES)  # each class has an equal part of the budget
CAPPED_LEVEL = math.log(1000)  # a rarer episode counts as only this rare,
OUTLIER_LEVEL = CAPPED_LEVEL + 1  # one beyond this is not learned from,
EXTREME_LEVEL = CAPPED_LEVEL + 6  # and beyond this, nor are its fragments in other classes
EPISODE_TIMEOUT = 16  # steps after which an episode that is not found again is over
LONGEST_GAP = 1000  # steps of one silence that count, or after an outage all would seem rare


class _Records(NamedTuple):
    episodes: Episodes
    tails: Tails
    recurrence: Recurrence


class _Now(NamedTuple):
    step: int
    clock: int
    warm: bool


class RarityModel(Stateful):
    """Turns the scores of a method's candidates into log-rarities, and learns from them.

    Args:
        priors: The scale of each class's tail until it has been measured.

    Attributes:
        clock: The steps observed, with long gaps cut short.
    """

    SAVED = {"clock": "clock"}

    def __init__(self, priors: tuple[float, ...]) -> None:
        self._records = _Records(no_episodes(CLASSES + 1), no_tails(priors), no_recurrence())
        self.clock = 1

    def observe(
        self, groups: Groups, keys: Ints, step: int, quiet: int, warm: bool, kinds: Ints = BY_SIZE
    ) -> Floats:
        """Return each group's log-rarity by what was known before, and then learn from them.

        Args:
            groups: This step's candidates.
            keys: The key in each slot.
            step: The detector's step.
            quiet: The empty snapshots in a row up to this one.
            warm: Whether warm-up is over.
            kinds: The class of each group. By default its size decides.
        """
        self.clock += quiet < LONGEST_GAP
        log_rarities = np.empty(len(groups.scores))
        _rate_groups(self._records, groups, kinds, keys, step, self.clock, warm, log_rarities)
        return log_rarities

    def wait(self, steps: int, quiet: int) -> None:
        """Let empty snapshots pass while it `is_idle`. `quiet` includes them."""
        self.clock += max(0, min(quiet, LONGEST_GAP - 1) - (quiet - steps))

    def withdraw(
        self, kind: int, score: float, level: float, first: int, last: int
    ) -> list[float | None]:
        """Unlearn the episode of about this score and level that ended between two clocks.

        Returns its height in the tail of the class `kind`, and its level in the recent past. Each
        is None where it was not on record.
        """
        tails = self._records.tails
        height = remove_peak(tails, kind, score - 2 * tails.fits[kind, SCALE], first, last)
        return [height, remove_episode(self._records.recurrence, level - 2, first, last)]

    def enter(self, kind: int, height: float | None, level: float | None, clock: int) -> None:
        """Learn an episode as it is, however rare. This undoes `withdraw`."""
        if height is not None:
            add_peak(self._records.tails, kind, height, clock)
        if level is not None:
            insert_episode(self._records.recurrence, level, clock)

    def is_idle(self) -> bool:
        """Return whether no episode is open."""
        return not self._records.episodes.facts[:, :, LAST_SEEN].any()

    def _arrays(self) -> dict[str, NDArray[Any]]:
        episodes, tails, recurrence = self._records
        return {
            "episode_signatures": episodes.signatures,
            "episode_facts": episodes.facts,
            "tail_peaks": tails.peaks,
            "tail_counts": tails.counts,
            "tail_fits": tails.fits,
            "recent_episodes": recurrence.recent,
            "stairs": recurrence.curve,
            "recurrence_counts": recurrence.counts,
        }

    def saved(self) -> State:
        """Return the clock and the arrays of all three records."""
        return super().saved() | self._arrays()

    def restore(self, state: State) -> None:
        """Copy a saved state into the records."""
        super().restore(state)
        for key, array in self._arrays().items():
            array[...] = state[key]


def rarity_in_snapshots(log_rarity: float) -> float:
    """Return a log-rarity as a finite number of snapshots."""
    return math.exp(min(max(log_rarity, 0.0), 690.0))


@kernel
def _rate_groups(
    records: _Records,
    groups: Groups,
    kinds: Ints,
    keys: Ints,
    step: int,
    clock: int,
    warm: bool,
    log_rarities: Floats,
) -> None:
    """Fill `log_rarities`, and then enter the groups in the records."""
    count, now = len(groups.scores), _Now(step, clock, warm)
    levels, signature = np.empty(count), np.empty(WORDS, np.uint64)
    for g in range(count):
        levels[g] = _level(records, _class_of(groups, kinds, g), groups.scores[g], clock)
        log_rarities[g] = corrected_level(records.recurrence, levels[g], clock)
    for _ in range(count):  # the rarest first, so that its fragments join its episode
        g = _place_of_highest(levels)
        write_signature(groups.members[groups.starts[g] : groups.starts[g + 1]], keys, signature)
        _follow(records, _class_of(groups, kinds, g), signature, groups.scores[g], levels[g], now)
        levels[g] = -np.inf
    _end_stale_episodes(records, now)


@kernel_part
def _class_of(groups: Groups, kinds: Ints, g: int) -> int:
    return int(kinds[g]) if len(kinds) else size_class(groups.starts[g + 1] - groups.starts[g])


@kernel_part
def _level(records: _Records, kind: int, score: float, clock: int) -> float:
    return log_spacing(records.tails, kind, score, clock) - LOG_CLASSES


@kernel_part
def _place_of_highest(values: Floats) -> int:
    best = 0
    for place in range(len(values)):
        best = place if values[place] > values[best] else best
    return best


@kernel_part
def _follow(
    records: _Records, kind: int, signature: Bits, score: float, level: float, now: _Now
) -> None:
    """Add a group to its episode within its class, and after warm-up to that across classes."""
    episodes, facts = records.episodes, records.episodes.facts
    row = _row_for(records, kind, signature, now)
    extend_episode(episodes, kind, row, signature, score, now.step)
    if not now.warm:
        return
    overall = _row_for(records, ANY_CLASS, signature, now)
    if not facts[ANY_CLASS, overall, LAST_SEEN] or 2 * level > facts[ANY_CLASS, overall, BEST]:
        extend_episode(episodes, ANY_CLASS, overall, signature, level, now.step)
    if facts[ANY_CLASS, overall, BEST] > EXTREME_LEVEL:
        facts[kind, row, EXCLUDED] = 1


@kernel_part
def _row_for(records: _Records, table: int, signature: Bits, now: _Now) -> int:
    """Return the row of a group's episode, or a free one. A full table ends its stalest episode."""
    row = matching_row(records.episodes, table, signature)
    if row < 0:
        row = stalest_row(records.episodes, table)
        if records.episodes.facts[table, row, LAST_SEEN]:
            _end_episode(records, table, row, now)
    return row


@kernel_part
def _end_stale_episodes(records: _Records, now: _Now) -> None:
    for table in range(CLASSES + 1):
        timeout = EPISODE_TIMEOUT // 2 if table == ANY_CLASS else EPISODE_TIMEOUT
        for row in range(ROWS):
            if is_over(records.episodes, table, row, now.step, timeout):
                _end_episode(records, table, row, now)


@kernel_part
def _end_episode(records: _Records, table: int, row: int, now: _Now) -> None:
    """Free an episode's row, and learn from it unless it is an outlier."""
    facts, clock = records.episodes.facts, now.clock
    best, facts[table, row, LAST_SEEN] = facts[table, row, BEST], 0
    if table == ANY_CLASS:
        if min(best, corrected_level(records.recurrence, best, clock)) < OUTLIER_LEVEL:
            add_episode(records.recurrence, best, clock)
        return
    level = _level(records, table, best, clock)
    # In warm-up there is no telling what is ordinary, so nothing is left out.
    if not (now.warm and (level > OUTLIER_LEVEL or facts[table, row, EXCLUDED])):
        excess = max(0.0, level - (CAPPED_LEVEL if now.warm else OUTLIER_LEVEL + 2))
        add_peak(records.tails, table, best - excess * records.tails.fits[table, SCALE], clock)
