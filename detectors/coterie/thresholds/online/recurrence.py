"""How often episodes of any class have lately reached a level. It corrects the tails' estimate.

A *level* is the log-rarity that the tails give an episode. Its spacing is the time back to the
`LOOK_BACK`-th last episode that reached it, over `LOOK_BACK`. So a common level follows the recent
past, a rare one the long past, and no tail is assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from coterie.core.arrays import Floats, Ints
from coterie.jit.decorators import kernel, kernel_part

LOOK_BACK = 6
EPISODES_KEPT = 96
MOST_LOWERED, MOST_RAISED = 1.0, 0.25  # how far the correction may move a level
COMMON_LEVEL = math.log(2000)  # below this it may raise it further, since no outlier is missing
LEVEL, CLOCK = range(2)
RECENT, CURVE = range(2)


class Recurrence(NamedTuple):
    """The recent episodes that matter, and what follows from them.

    Attributes:
        recent: The LEVEL and CLOCK of each episode that fewer than `LOOK_BACK` later ones have
            reached, the newest first.
        curve: Rising LEVELs, and for each the CLOCK of the `LOOK_BACK`-th last episode to reach it.
        counts: The rows in use in RECENT and in CURVE.
    """

    recent: Floats
    curve: Floats
    counts: Ints


def no_recurrence() -> Recurrence:
    """Return a record without episodes."""
    shape = (EPISODES_KEPT, 2)
    return Recurrence(np.zeros(shape), np.zeros(shape), np.zeros(2, np.int64))


@kernel_part
def corrected_level(record: Recurrence, level: float, clock: int) -> float:
    """Return the log-spacing that the recent past shows for a level, kept close to that level."""
    if record.counts[CURVE] == 0:
        return level
    ceiling = level + MOST_RAISED + 0.75 * max(0.0, COMMON_LEVEL - level)
    return min(ceiling, max(level - MOST_LOWERED, _observed_log_spacing(record, level, clock)))


@kernel_part
def _observed_log_spacing(record: Recurrence, level: float, clock: int) -> float:
    """Interpolate along the curve, and go on with a slope of 1 beyond its ends."""
    curve, count, above = record.curve, record.counts[CURVE], 0
    while above < count and curve[above, LEVEL] < level:
        above += 1
    low, high = max(0, above - 1), min(above, count - 1)
    at_low = math.log((clock - curve[low, CLOCK] + 1) / LOOK_BACK)
    rise = level - curve[low, LEVEL]
    if low < high:
        at_high = math.log((clock - curve[high, CLOCK] + 1) / LOOK_BACK)
        rise *= (at_high - at_low) / (curve[high, LEVEL] - curve[low, LEVEL])
    return float(at_low + rise)


@kernel
def add_episode(record: Recurrence, level: float, clock: int) -> None:
    """Add the newest episode, and draw the curve again by walking back through the older ones."""
    recent, curve, kept, points = record.recent, record.curve, 0, 0
    highest = np.empty(LOOK_BACK)  # the highest levels so far on the walk, rising
    for place in range(LOOK_BACK):
        highest[place] = -np.inf
    following = (level, float(clock))
    for i in range(record.counts[RECENT] + 1):
        # Read one row ahead, since the rows move down by one to make room for the new episode.
        (its_level, its_clock), row = following, min(i, EPISODES_KEPT - 1)
        following = recent[row, LEVEL], recent[row, CLOCK]
        if its_level <= highest[0] or kept == EPISODES_KEPT:
            continue
        _replace_lowest(highest, its_level)
        recent[kept, LEVEL], recent[kept, CLOCK] = its_level, its_clock
        kept += 1
        if kept >= LOOK_BACK and (points == 0 or highest[0] > curve[points - 1, LEVEL]):
            curve[points, LEVEL], curve[points, CLOCK] = highest[0], its_clock
            points += 1
    record.counts[RECENT], record.counts[CURVE] = kept, points


@kernel_part
def _replace_lowest(rising: Floats, value: float) -> None:
    place = 1
    while place < len(rising) and rising[place] < value:
        rising[place - 1] = rising[place]
        place += 1
    rising[place - 1] = value


def insert_episode(record: Recurrence, level: float, clock: int) -> None:
    """Add an episode that need not be the newest."""
    _rebuild(record, [*_episodes(record), (clock, level)])


def remove_episode(record: Recurrence, least: float, first: int, last: int) -> float | None:
    """Remove the highest episode between two clocks, if it reaches `least`. Return its level."""
    episodes = _episodes(record)
    fitting = [
        episode for episode in episodes if first <= episode[0] <= last and episode[1] >= least
    ]
    removed = max(fitting, key=lambda episode: episode[1], default=None)
    _rebuild(record, [episode for episode in episodes if episode is not removed])
    return removed[1] if removed else None


def _episodes(record: Recurrence) -> list[tuple[int, float]]:
    """Return the clock and level of each episode, the oldest first."""
    newest_first = record.recent[: record.counts[RECENT]].tolist()
    return [(int(clock), level) for level, clock in reversed(newest_first)]


def _rebuild(record: Recurrence, episodes: list[tuple[int, float]]) -> None:
    record.counts[:] = 0
    for clock, level in sorted(episodes, key=lambda episode: episode[0]):
        add_episode(record, level, clock)
