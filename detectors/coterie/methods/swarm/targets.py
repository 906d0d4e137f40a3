"""Which targets a step scores, and which of them it reports."""

import numpy as np

from coterie.core.arrays import Flags, Floats, Ints, Slots
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel
from coterie.methods.swarm.score import NEW, REGULAR, SCORE

UNKNOWN, QUIET, BUSY = range(3)  # the classes in which a target's rarity is judged
BUSY_FROM = 0.25  # accounts a snapshot
HIGH_SCORE = 16.0  # is always reported, and keeps its target's traffic from being learned
MOST_WEAK_IN_CLASS = 6  # targets below `HIGH_SCORE` that are reported
MOST_REPORTED = 1000


@kernel
def targets_to_score(log: EdgeLog, t: int, followed: Slots, rows: Slots) -> Slots:
    """Return the `followed` targets, and then the others that have a newcomer in snapshot `t`.

    `rows` has a -1 for each slot. Each target's place in the result is written to it.
    """
    targets, count = np.empty(len(followed) + log.starts[t + 1] - log.starts[t], np.int32), 0
    for target in followed:
        targets[count], rows[target], count = target, count, count + 1
    for position in range(log.starts[t], log.starts[t + 1]):
        target = log.edges[position, 1]
        if log.marks[position, NEW] and rows[target] < 0:
            targets[count], rows[target], count = target, count, count + 1
    return targets[:count]


@kernel
def rows_to_report(
    order: Ints, best: Floats, usual: Floats, is_unknown: Flags, time: float
) -> tuple[Ints, Ints]:
    """Return the rows of the targets to report, and the class of each.

    `order` has all rows, from the highest score down. `usual` holds their counts over `time`.
    """
    rows, classes, count = np.empty(MOST_REPORTED, np.int64), np.empty(MOST_REPORTED, np.int64), 0
    weak = np.zeros(3, np.int64)
    for row in order:
        if best[row, SCORE] <= 0 or count == MOST_REPORTED:
            break
        accounts = usual[row, NEW] + usual[row, REGULAR]
        own_class = UNKNOWN if is_unknown[row] else QUIET if accounts < BUSY_FROM * time else BUSY
        weak[own_class] += best[row, SCORE] < HIGH_SCORE
        if weak[own_class] <= MOST_WEAK_IN_CLASS:
            rows[count], classes[count], count = row, own_class, count + 1
    return rows[:count].copy(), classes[:count].copy()
