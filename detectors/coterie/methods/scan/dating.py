"""Dates a group's onset more finely than the search, which tries only a few window lengths."""

import math

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.log import EdgeLog, latest_edge
from coterie.jit.decorators import kernel_noalloc
from coterie.methods.scan.score import evidence_at, fitted_q
from coterie.methods.scan.surprise import ATTRIBUTED, WEIGHT


@kernel_noalloc
def best_length(log: EdgeLog, t: int, keys: Ints, members: Slots, sums: Floats) -> int:
    """Return the number of snapshots, ending at `t`, in which these members have most evidence.

    `sums` is a work array with a row of two zeros for each snapshot of the window.
    """
    oldest, ages = log.starts[t + 1 - len(sums)], 0
    for i in range(len(members)):
        for j in range(i):
            position = latest_edge(log, keys, members[i], members[j])
            while position >= oldest:
                age = t - log.snapshot[position]
                ages = max(ages, age + 1)
                for kind in range(2):
                    sums[age, kind] += log.marks[position, kind]
                position = log.previous[position]
    best, most, weight, attributed = 1, -math.inf, 0.0, 0.0
    for age in range(ages):
        weight, attributed = weight + sums[age, WEIGHT], attributed + sums[age, ATTRIBUTED]
        chances = (age + 1.0) * len(members) * (len(members) - 1) / 2
        fit = evidence_at(fitted_q(attributed, chances), weight, attributed, chances)
        if fit > most:
            best, most = age + 1, fit
    return best
