"""Triadic closure: how much likelier a first edge is between nodes with neighbours in common.

Most new groups in a real network form among people who move in the same circles already. This
model learns how far that holds, and so makes those groups less surprising and strangers more so.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints, Slots, grown, u64
from coterie.core.state import State, Stateful
from coterie.graph.log import EdgeLog, latest_edge
from coterie.graph.snapshot import edge_hash
from coterie.graph.table import AHEAD, EMPTY, locate, pair_key, prefetch_key, scramble
from coterie.jit.decorators import kernel_noalloc, kernel_part
from coterie.jit.intrinsics import count_ones, prefetch
from coterie.methods.scan.surprise import ATTRIBUTED, REFERENCE_ODDS, WEIGHT, weigh
from coterie.stream.window import Window

WORDS = 8  # of 64 bits, in a node's set of neighbours
BITS = 64 * WORDS
BANDS = 12  # of similarity. The first is for a node without neighbours
MEMORY = 0.9998  # of the counts, for each first edge that is counted
MOST_COUNTED = 128  # first edges of a snapshot, which are a sample as they are in a hash's order
RELEARN_EVERY = 8  # sweeps of the baseline
PRIOR_EDGES = 10  # in each band, as if it made no difference
MOST_LIFT = 30.0
MET, RANDOM, LIFT = range(3)


class Circles(NamedTuple):
    """The arrays of the model, as kernels take them.

    Attributes:
        neighbours: By slot, a bit for each neighbour, chosen by a hash of its key.
        bands: By band of similarity, the decayed counts of pairs that MET for the first time and
            of RANDOM pairs that have not met, and their ratio, the LIFT.
    """

    neighbours: NDArray[np.uint64]
    bands: Floats


class ClosureModel(Stateful):
    """Corrects the chance of each first edge by the similarity of its two nodes' neighbours.

    Args:
        discount: A further factor on the chance of every first edge.
    """

    SAVED = {"sweeps": "_sweeps"}

    def __init__(self, discount: float) -> None:
        self._discount, self._sweeps = discount, 0
        self._circles = Circles(np.zeros((0, WORDS), np.uint64), np.zeros((3, BANDS)))

    def learn(self, edges: Slots, keys: Ints) -> None:
        """Make the ends of each edge neighbours."""
        _add_neighbours(self._reserved(len(keys)).neighbours, edges, keys)

    def forget(self, known: Flags, pairs: Ints, keys: Ints) -> None:
        """Follow a sweep of the baseline, which has left these `known` slots and these `pairs`."""
        neighbours = self._reserved(len(keys)).neighbours
        neighbours[: len(keys)][~known[: len(keys)]] = 0
        self._sweeps += 1
        if self._sweeps % RELEARN_EVERY == 0:  # a bit cannot be taken back, so it starts again
            neighbours.fill(0)
            codes = pairs[:, 0].compress(pairs[:, 0] != EMPTY)
            self.learn(codes.view(np.int32).reshape(-1, 2), keys)

    def reweigh(self, window: Window, pairs: Ints, keys: Ints) -> None:
        """Correct the weights of the newest snapshot's first edges, and then learn from them."""
        circles = self._reserved(len(keys))
        counts = circles.bands[:LIFT]
        scale = (counts[MET].sum() + 1) / (counts[RANDOM].sum() + 1)
        lifts = (counts[MET] + PRIOR_EDGES) / (scale * counts[RANDOM] + PRIOR_EDGES)
        circles.bands[LIFT] = self._discount * lifts.clip(1 / MOST_LIFT, MOST_LIFT)
        first_edges = _reweigh(circles, window.log, window.newest, window.length, pairs, keys)
        counts *= MEMORY**first_edges

    def _reserved(self, slots: int) -> Circles:
        if len(self._circles.neighbours) < slots:
            self._circles = Circles(grown(self._circles.neighbours, slots), self._circles.bands)
        return self._circles

    def saved(self) -> State:
        """Return the state, with both arrays."""
        neighbours, bands = self._circles
        return super().saved() | {"neighbours": neighbours, "bands": bands}

    def restore(self, state: State) -> None:
        """Take over a saved state and its arrays."""
        super().restore(state)
        self._circles = Circles(state["neighbours"], state["bands"])


@kernel_noalloc
def _add_neighbours(neighbours: NDArray[np.uint64], edges: Slots, keys: Ints) -> None:
    for i in range(len(edges)):
        for side in range(2):
            later = edges[min(i + AHEAD, len(edges) - 1), side]
            prefetch(neighbours, later)
            prefetch(keys, later)
            bit = scramble(keys[edges[i, 1 - side]] + 1)
            neighbours[edges[i, side], (bit >> 6) % WORDS] |= np.uint64(1) << np.uint64(bit & 63)


@kernel_noalloc
def _reweigh(circles: Circles, log: EdgeLog, t: int, length: int, pairs: Ints, keys: Ints) -> int:
    """Reweigh the first edges of snapshot `t`, and count some. Return how many were counted.

    Each is compared with the pair of one of its ends and an end of another edge in the window.
    """
    oldest, stop, count = log.starts[t + 1 - length], log.starts[t + 1], 0
    for position in range(log.starts[t], stop):
        a, b = log.edges[position, 0], log.edges[position, 1]
        later = min(position + AHEAD, stop - 1)
        prefetch_key(pairs, pair_key(log.edges[later, 0], log.edges[later, 1]))
        for end in range(2):
            prefetch(circles.neighbours, log.edges[later, end])
        if log.previous[position] >= oldest or _is_known(pairs, keys, a, b):
            continue
        band = _band(circles, a, b)
        chance = REFERENCE_ODDS / log.marks[position, ATTRIBUTED] - REFERENCE_ODDS
        chance = min(0.99, chance * circles.bands[LIFT, band])
        log.marks[position, WEIGHT], log.marks[position, ATTRIBUTED] = weigh(chance)
        if count == MOST_COUNTED:
            continue
        circles.bands[MET, band] += 1
        count += 1
        draw = edge_hash(keys[a], keys[b])
        side, other = draw & 1, oldest + (draw >> 1) % (stop - oldest)
        a, b = log.edges[position, side], log.edges[other, 1 - side]
        if a != b and latest_edge(log, keys, a, b) < oldest and not _is_known(pairs, keys, a, b):
            circles.bands[RANDOM, _band(circles, a, b)] += 1
    return count


@kernel_part
def _is_known(pairs: Ints, keys: Ints, a: int, b: int) -> bool:
    key = pair_key(a, b) if keys[a] < keys[b] else pair_key(b, a)
    return bool(pairs[u64(locate(pairs, key)), 0] != EMPTY)


@kernel_part
def _band(circles: Circles, a: int, b: int) -> int:
    """Return the band of the correlation between two nodes' sets of neighbours."""
    bits, own, other, shared = circles.neighbours, 0, 0, 0
    for word in range(WORDS):
        own += count_ones(bits[a, word])
        other += count_ones(bits[b, word])
        shared += count_ones(bits[a, word] & bits[b, word])
    spread = own * (BITS - own) * other * (BITS - other)
    if spread == 0:
        return 0
    correlation = (shared * BITS - own * other) / math.sqrt(spread)
    return 1 + min(BANDS - 2, math.ceil(max(0.0, correlation) * 1.5 * BANDS))
