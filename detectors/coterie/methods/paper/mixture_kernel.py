"""Computes the mixture statistic from a table of counts, at a cost of O(1 + repeats) an edge.

`ranks[s, c]` is the number of pairs whose (c + 1)-th latest edge is in snapshot s. Summed over
a window's snapshots, it is the number of pairs with more than c edges in that window. The table is
a ring, in which a step's row is the step modulo the longest window.
"""

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.log import EdgeLog
from coterie.jit.decorators import kernel, kernel_part


@kernel
def mixture_steps(
    log: EdgeLog,
    first: int,
    step: int,
    ranks: Slots,
    lengths: Ints,
    gains: Floats,
    pairs: float,
    statistics: Floats,
) -> tuple[int, int, int]:
    """Fill `statistics` with T_Mix, the highest Σ h(U) of any window and any value of p1.

    It begins at the log's snapshot `first`, which is `step`. `gains` comes from `gain_table`, and
    `pairs` is the number of pairs in the network.

    Returns:
        The places of the last step's best window and best p1, and the work done.
    """
    more_than = np.empty(len(ranks), np.float64)  # c → the window's pairs with more than c edges
    best_window = best_p1 = work = 0
    for i in range(len(statistics)):
        row = (step + i) % len(ranks)
        work += _rank_edges(log, first + i, ranks, row)
        more_than[:] = 0
        best, age, most = -np.inf, 0, 0
        for w in range(len(lengths)):
            if lengths[w] > step + i:
                break
            while age < lengths[w]:
                most = _add_snapshot(ranks, row - age, more_than, most)
                age += 1
            for g in range(gains.shape[1]):
                total = _softened_sum(gains[w, g], pairs, more_than, most)
                if total > best:
                    best, best_window, best_p1 = total, w, g
            work += (2 + most) * (1 + gains.shape[1]) // 8
        statistics[i] = best
    return best_window, best_p1, work


@kernel_part
def _rank_edges(log: EdgeLog, t: int, ranks: Slots, row: int) -> int:
    """Enter snapshot `t` in `row`, and move its pairs' earlier edges a rank on. Return the work."""
    span, oldest = len(ranks), log.starts[max(0, t + 1 - len(ranks))]
    for rank in range(span):
        ranks[row, rank] = 0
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


@kernel_part
def _add_snapshot(ranks: Slots, row: int, more_than: Floats, most: int) -> int:
    """Widen the window by the snapshot in a row. Return the most edges that a pair now has."""
    most += most < len(ranks) and ranks[row, most] > 0
    for count in range(most):
        more_than[count] += ranks[row, count]
    return most


@kernel_part
def _softened_sum(gains: Floats, pairs: float, more_than: Floats, most: int) -> float:
    """Return Σ h(U) over all pairs: what they give unseen, and what each further edge adds."""
    total: float = pairs * gains[0]
    for count in range(most):
        total += more_than[count] * gains[count + 1]
    return total
