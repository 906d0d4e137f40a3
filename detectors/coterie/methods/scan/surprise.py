"""The chance that each new edge had, and what that makes it worth as evidence."""

import math
from typing import NamedTuple

from coterie.core.arrays import Floats, Ints, u64
from coterie.graph.log import Log
from coterie.graph.table import approach_pair
from coterie.jit.decorators import kernel_part
from coterie.methods.scan.habits import LEARNED, PARTS, Habits, share_out

WEIGHT, DUE, STREAK, STRENGTH = range(4)  # what the log's marks hold
STREAKS = 3
REFERENCE_ODDS = 1 / 3  # of the chance q = 0.25 with which a community adds an edge
LEAST_CHANCE = 0.0005  # real networks cluster, so no single edge is as rare as a model says
VOLUME_PACE = 1 - 0.5 ** (1 / 16)
MEMORY = 0.5 ** (1 / 500)  # of the fitted weights
CREDITED, VOLUME = range(2)
RATES, SHARES, CREDIT = range(3)


class Echoes(NamedTuple):
    """How often an edge is followed by another of the same pair, as in a conversation.

    A pair's state is the age of its latest edge in the window, and how many came before that.
    """

    waiting: Floats  # [age, streak] → the pairs in that state now
    band: Ints  # age → its row below; old ages share one
    seen: Floats  # [band, streak] → edges put down to an echo, decayed
    chances: Floats  # [band, streak] → pair-snapshots spent in that state, decayed
    credit: Floats  # [band, streak] → what the newest snapshot adds to `seen`


class Fit(NamedTuple):
    """How much of the traffic each part of the habits explains."""

    credit: Floats  # by part: the edges put down to it, decayed
    sums: Floats  # all edges CREDITED, decayed, and the usual VOLUME of a snapshot
    volumes: Floats  # that the window's snapshots were taken to have, newest first
    pad: Floats  # by part: its RATES of edges now, a pair's SHARES, the newest snapshot's CREDIT


@kernel_part
def weigh(chance: float) -> tuple[float, float]:
    """An edge's log(1 + q / ((1 - q)·p)), and the chance that it is due to the community."""
    return math.log1p(REFERENCE_ODDS / chance), REFERENCE_ODDS / (REFERENCE_ODDS + chance)


@kernel_part
def mark(log: Log, t: int, habits: Habits, echoes: Echoes, fit: Fit) -> None:
    """Weigh the edges of snapshot `t`, and refit the model to them by a step of online EM."""
    count, waiting, sums = log.starts[t + 1] - log.starts[t], echoes.waiting, fit.sums
    _age(waiting, fit.volumes)
    if not count:
        return
    # A surge raises every pair's chance at once; a lull lowers it only slowly.
    sums[VOLUME] += (count - sums[VOLUME]) * VOLUME_PACE if sums[VOLUME] else count
    fit.volumes[0] = max(count, sums[VOLUME])
    for part in range(PARTS):
        fit.pad[RATES, part] = fit.volumes[0] * (fit.credit[part] / sums[CREDITED])
        fit.pad[CREDIT, part] = 0
    _mark_edges(log, t, habits, echoes, fit.pad)
    # Early fits rest on little, so they are forgotten sooner.
    memory = min(MEMORY, 1 - 4 / (habits.tallies[LEARNED] + 5))
    for part in range(PARTS):
        fit.credit[part] = memory * fit.credit[part] + fit.pad[CREDIT, part] + 1e-4 * count
    sums[CREDITED] = memory * sums[CREDITED] + count
    _refit_echoes(log, t, echoes, memory)


@kernel_part
def _age(waiting: Floats, volumes: Floats) -> None:
    for age in range(len(waiting) - 1, -1, -1):
        for streak in range(STREAKS):
            waiting[age, streak] = waiting[age - 1, streak] if age else 0
    for age in range(len(volumes) - 1, -1, -1):
        volumes[age] = volumes[age - 1] if age else 0


@kernel_part
def _mark_edges(log: Log, t: int, habits: Habits, echoes: Echoes, pad: Floats) -> None:
    """Each edge is shared out among its possible causes."""
    marks, first, parts = log.marks, log.starts[t], pad[SHARES]
    edges, oldest = log.edges[first : log.starts[t + 1]], _oldest(log, t, echoes)
    for i in range(len(edges)):
        approach_pair(habits.pairs, edges, i)
        own, rate = share_out(habits, edges[i, 0], edges[i, 1], parts), 1e-300
        for part in range(PARTS):
            rate += pad[RATES, part] * parts[part]
        usual, echo, streak, position = -math.expm1(-rate), 0.0, 0, u64(first + i)
        earlier = log.previous[position]
        if earlier >= oldest:
            band, before = echoes.band[t - log.snapshot[earlier]], int(marks[earlier, STREAK])
            streak = min(before + 1, STREAKS - 1)
            echo = min(
                0.99, (echoes.seen[band, before] + 0.01) / (echoes.chances[band, before] + 5)
            )
            echoes.credit[band, before] += echo / (echo + usual - echo * usual)
        unechoed = usual / (echo + usual - echo * usual)
        for part in range(PARTS):
            pad[CREDIT, part] += unechoed * pad[RATES, part] * parts[part] / rate
        chance = 1 - (1 - echo) * (1 - max(usual, own)) * (1 - LEAST_CHANCE)
        marks[position, WEIGHT], marks[position, DUE] = weigh(chance)
        marks[position, STREAK], marks[position, STRENGTH] = streak, 0


@kernel_part
def _refit_echoes(log: Log, t: int, echoes: Echoes, memory: float) -> None:
    for streak in range(STREAKS):
        age = 0
        for band in range(len(echoes.seen)):
            exposed = 0.0
            while age < len(echoes.band) and echoes.band[age] == band:
                exposed, age = exposed + echoes.waiting[age, streak], age + 1
            seen, echoes.credit[band, streak] = echoes.credit[band, streak], 0
            echoes.seen[band, streak] = memory * echoes.seen[band, streak] + seen
            echoes.chances[band, streak] = memory * echoes.chances[band, streak] + exposed
    oldest = _oldest(log, t, echoes)
    for position in range(log.starts[t], log.starts[t + 1]):
        earlier = log.previous[position]
        if earlier >= oldest:
            echoes.waiting[t - log.snapshot[earlier], int(log.marks[earlier, STREAK])] -= 1
        echoes.waiting[0, int(log.marks[position, STREAK])] += 1


@kernel_part
def _oldest(log: Log, t: int, echoes: Echoes) -> int:
    return int(log.starts[max(0, t + 1 - len(echoes.waiting))])
