"""How often episodes of any size have lately reached a level. It corrects the tails' estimate.

A level's spacing is the time back to the `BACK`-th last episode that reached it, over `BACK`. So
a common level follows the recent past, a rare one the long past, and no tail is assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints
from coterie.jit.decorators import kernel, kernel_part

BACK = 6
KEPT = 96
MOST_LOWERED, MOST_RAISED = 1.0, 0.25  # how far it may move a log-spacing
COMMON = math.log(2000)  # below this it may raise it further, since no outlier is missing there
LEVEL, CLOCK = range(2)


class Recurrence(NamedTuple):
    recent: Floats  # LEVEL and CLOCK of the episodes that fewer than BACK have passed, newest first
    stairs: Floats  # rising LEVELs, and the CLOCK of the BACK-th last episode at or above each
    counts: Ints  # of both


def no_recurrence() -> Recurrence:
    return Recurrence(np.zeros((KEPT, 2)), np.zeros((KEPT, 2)), np.zeros(2, np.int64))


@kernel_part
def corrected(memory: Recurrence, level: float, clock: int) -> float:
    stairs, count, above = memory.stairs, memory.counts[1], 0
    if count == 0:
        return level
    while above < count and stairs[above, LEVEL] < level:
        above += 1
    low, high = max(0, above - 1), min(above, count - 1)
    seen = math.log((clock - stairs[low, CLOCK] + 1) / BACK)
    rise = level - stairs[low, LEVEL]
    if low < high:
        next_seen = math.log((clock - stairs[high, CLOCK] + 1) / BACK)
        rise *= (next_seen - seen) / (stairs[high, LEVEL] - stairs[low, LEVEL])
    ceiling = level + MOST_RAISED + 0.75 * max(0.0, COMMON - level)
    return float(min(ceiling, max(level - MOST_LOWERED, seen + rise)))


@kernel
def add_episode(memory: Recurrence, level: float, clock: int) -> None:
    recent, stairs, kept, steps = memory.recent, memory.stairs, 0, 0
    highest, coming = np.empty(BACK), (level, float(clock))  # `highest` rises
    for place in range(BACK):
        highest[place] = -np.inf
    for i in range(memory.counts[0] + 1):
        height, when = coming
        coming = recent[min(i, KEPT - 1), LEVEL], recent[min(i, KEPT - 1), CLOCK]
        if height <= highest[0] or kept == KEPT:
            continue
        place = 1
        while place < BACK and highest[place] < height:
            highest[place - 1] = highest[place]
            place += 1
        highest[place - 1], recent[kept, LEVEL], recent[kept, CLOCK] = height, height, when
        kept += 1
        if kept >= BACK and (steps == 0 or highest[0] > stairs[steps - 1, LEVEL]):
            stairs[steps, LEVEL], stairs[steps, CLOCK] = highest[0], when
            steps += 1
    memory.counts[0], memory.counts[1] = kept, steps


def episodes_of(memory: Recurrence) -> list[tuple[int, float]]:
    """Each one's clock and level, oldest first."""
    return [(int(when), level) for level, when in memory.recent[: memory.counts[0]][::-1].tolist()]


def rewrite(memory: Recurrence, episodes: list[tuple[int, float]]) -> None:
    memory.counts[:] = 0
    for clock, level in sorted(episodes, key=lambda episode: episode[0]):
        add_episode(memory, level, clock)
