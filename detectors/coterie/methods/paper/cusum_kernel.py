"""The paper's CUSUM recursion, W = max(W + Σ U, 0), for every set."""

import math

import numpy as np

from coterie.core.arrays import Floats, Ints, Slots
from coterie.graph.log import Log
from coterie.graph.table import scramble
from coterie.jit.decorators import kernel


@kernel
def cusum_steps(
    log: Log,
    first: int,
    sets: Slots,
    runs: Ints,
    keys: Ints,
    p0: float,
    p1: float,
    statistics: Floats,
) -> int:
    """Advance through snapshots `first` and on. Returns the last step's best set.

    `runs[s]` holds the edges and the snapshots since set s last stood at zero. W follows from
    those two integers, so rounding never builds up.
    """
    size, nodes = sets.shape[1], sets[-1, -1] + 1
    per_miss = math.log1p(-p1) - math.log1p(-p0)
    per_edge, per_step = math.log(p1 / p0) - per_miss, per_miss * (size * (size - 1) // 2)
    present = np.zeros((nodes, nodes), np.uint8)
    winner = 0
    for t in range(first, first + len(statistics)):
        present[:] = 0
        for position in range(log.starts[t], log.starts[t + 1]):
            a, b = log.edges[position, 0], log.edges[position, 1]
            present[a, b] = present[b, a] = 1
        best = 0.0
        for s in range(len(sets)):
            for i in range(1, size):
                for j in range(i):
                    runs[s, 0] += present[sets[s, j], sets[s, i]]
            runs[s, 1] += 1
            value = runs[s, 0] * per_edge + runs[s, 1] * per_step
            if value <= 1e-12:
                runs[s, 0] = runs[s, 1] = 0
            elif value > best or (
                value == best and _name(sets[s], keys) > _name(sets[winner], keys)
            ):
                best, winner = value, s
        statistics[t - first] = best
    return winner


@kernel
def _name(members: Slots, keys: Ints) -> int:
    """Breaks ties by the members' ids, not by the order in which they were first seen."""
    name = 0
    for slot in members:
        if slot < len(keys):
            name ^= scramble(keys[slot])
    return name
