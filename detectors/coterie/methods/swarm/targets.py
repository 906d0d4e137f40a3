"""Which targets a step scores, which of them it reports, and when a swarm began and ended."""

import math

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.graph.log import Log
from coterie.jit.decorators import kernel
from coterie.methods.swarm.score import NEW, REGULAR, SCORE

UNKNOWN, QUIET, BUSY = range(3)  # kinds of target, each with its own tail
BUSY_FROM = 0.25  # accounts a snapshot
LOUD = 16.0  # a score that is always reported, and keeps its target from being learned
EACH_KIND, MOST = 6, 1000  # lesser targets that are reported, and all


@kernel
def list_targets(log: Log, t: int, followed: Slots, rows: Slots) -> Slots:
    """Those that are followed or have a newcomer in snapshot `t`. Writes their places to `rows`."""
    targets, count = np.empty(len(followed) + log.starts[t + 1] - log.starts[t], np.int32), 0
    for target in followed:
        targets[count], rows[target], count = target, count, count + 1
    for position in range(log.starts[t], log.starts[t + 1]):
        target = log.edges[position, 1]
        if log.marks[position, NEW] and rows[target] < 0:
            targets[count], rows[target], count = target, count, count + 1
    return targets[:count]


@kernel
def choose(
    order: Ints, best: Floats, usual: Floats, unknown: Flags, time: float
) -> tuple[Ints, Ints]:
    """The rows to report, of those in `order` from the highest score down, and their kinds."""
    chosen, kinds, count = np.empty(MOST, np.int64), np.empty(MOST, np.int64), 0
    lesser = np.zeros(3, np.int64)
    for row in order:
        if best[row, SCORE] <= 0 or count == MOST:
            break
        known = usual[row, NEW] + usual[row, REGULAR]
        kind = UNKNOWN if unknown[row] else QUIET if known < BUSY_FROM * time else BUSY
        lesser[kind] += best[row, SCORE] < LOUD
        if lesser[kind] <= EACH_KIND:
            chosen[count], kinds[count], count = row, kind, count + 1
    return chosen[:count].copy(), kinds[:count].copy()


def extent(arrivals: Ints, rate: float, usual: float) -> tuple[int, int]:
    """The first and last place of the stretch of `arrivals` that looks most like a swarm.

    It looks for a modest rate, so that the stragglers of a fast swarm are still part of it.
    """
    usual = min(max(usual, 1e-3), rate / 2)
    raised = min(rate, max(0.5, 4 * usual))
    sums = np.append(0, np.cumsum(arrivals - (raised - usual) / math.log(raised / usual)))
    stop = int(np.argmax(sums[1:] - np.minimum.accumulate(sums[:-1])))
    return int(np.argmin(sums[: stop + 1])), stop
