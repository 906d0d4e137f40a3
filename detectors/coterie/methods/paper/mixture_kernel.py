"""The mixture statistic from a table of counts, at a cost of O(1 + repeats) an edge.

`ranks[s, c]` is the number of pairs whose (c + 1)-th latest edge is in snapshot s. Summed over
a window's snapshots, it is the number of pairs with more than c edges in that window.
"""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.log import Log
from coterie.jit.decorators import kernel


@kernel
def rank_edges(log: Log, t: int, ranks: Slots, row: int) -> int:
    """Enter snapshot `t` in `row` of the ring `ranks`. Returns the work done."""
    span, oldest = len(ranks), log.starts[max(0, t + 1 - len(ranks))]
    ranks[row, :] = 0
    work = ranks[row, 0] = log.starts[t + 1] - log.starts[t]
    for position in range(log.starts[t], log.starts[t + 1]):
        rank, earlier = 0, log.previous[position]
        while earlier >= oldest:
            its_row = row - (t - log.snapshot[earlier])
            its_row += span if its_row < 0 else 0
            ranks[its_row, rank] -= 1
            ranks[its_row, rank + 1] += 1
            rank, earlier = rank + 1, log.previous[earlier]
        work += rank
    return int(work)


@kernel
def mixture_steps(
    log: Log,
    first: int,
    step: int,
    ranks: Slots,
    lengths: Ints,
    gains: Floats,
    pairs: float,
    statistics: Floats,
) -> tuple[int, int, int]:
    """The paper's T_Mix statistic, max over τ of Σ h(U), for snapshots `first` and on.

    `gains[w, g]` holds h(U) of an unseen pair, then the rise in h(U) with each further edge,
    for window `lengths[w]` and the g-th value of p1. Returns the last step's best w and g,
    and the work done.
    """
    span = len(ranks)
    more_than = np.empty(span, np.float64)
    best_window = best_p1 = work = 0
    for i in range(len(statistics)):
        row = (step + i) % span
        work += rank_edges(log, first + i, ranks, row)
        more_than[:] = 0
        best, age, most = -np.inf, 0, 0
        for w in range(len(lengths)):
            if lengths[w] > step + i:
                break
            while age < lengths[w]:
                most += most < span and ranks[row - age, most] > 0
                for count in range(most):
                    more_than[count] += ranks[row - age, count]
                age += 1
            for g in range(gains.shape[1]):
                total = pairs * gains[w, g, 0]
                for count in range(most):
                    total += more_than[count] * gains[w, g, count + 1]
                if total > best:
                    best, best_window, best_p1 = total, w, g
            work += (2 + most) * (1 + gains.shape[1]) // 8
        statistics[i] = best
    return best_window, best_p1, work
