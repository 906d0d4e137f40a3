"""Runs the paper's CUSUM recursion, W = max(W + Σ U, 0), for every set."""

import math

import numpy as np

from coterie.core.arrays import Bytes, Floats, Ints, Slots
from coterie.graph.log import EdgeLog
from coterie.graph.table import scramble
from coterie.jit.decorators import kernel, kernel_part

RUN_EDGES, RUN_LENGTH = range(2)


@kernel
def cusum_steps(
    log: EdgeLog,
    first: int,
    sets: Slots,
    runs: Ints,
    keys: Ints,
    p0: float,
    p1: float,
    statistics: Floats,
) -> int:
    """Fill `statistics` with the highest W from snapshot `first` on. Return the last best set.

    `runs[s]` holds the edges and the snapshots since set s last stood at zero. W follows from
    those two integers, so rounding never builds up.
    """
    size, nodes = sets.shape[1], sets[-1, -1] + 1
    per_miss = math.log1p(-p1) - math.log1p(-p0)
    per_edge, per_step = math.log(p1 / p0) - per_miss, per_miss * (size * (size - 1) // 2)
    adjacency = np.zeros((nodes, nodes), np.uint8)
    winner = 0
    for t in range(first, first + len(statistics)):
        adjacency[:] = 0
        for position in range(log.starts[t], log.starts[t + 1]):
            a, b = log.edges[position, 0], log.edges[position, 1]
            adjacency[a, b] = adjacency[b, a] = 1
        best = 0.0
        for s in range(len(sets)):
            runs[s, RUN_EDGES] += _edges_inside(adjacency, sets[s])
            runs[s, RUN_LENGTH] += 1
            value = runs[s, RUN_EDGES] * per_edge + runs[s, RUN_LENGTH] * per_step
            if value <= 1e-12:
                runs[s, RUN_EDGES] = runs[s, RUN_LENGTH] = 0
            elif value > best or (value == best and _wins_tie(sets[s], sets[winner], keys)):
                best, winner = value, s
        statistics[t - first] = best
    return winner


@kernel_part
def _edges_inside(adjacency: Bytes, members: Slots) -> int:
    edges = 0
    for i in range(1, len(members)):
        for j in range(i):
            edges += adjacency[members[j], members[i]] != 0
    return edges


@kernel_part
def _wins_tie(members: Slots, others: Slots, keys: Ints) -> bool:
    """Break a tie by the members' ids, and not by the order in which they were first seen."""
    return _set_hash(members, keys) > _set_hash(others, keys)


@kernel_part
def _set_hash(members: Slots, keys: Ints) -> int:
    combined = 0
    for slot in members:
        if slot < len(keys):
            combined ^= scramble(keys[slot])
    return combined
