"""The chance of an edge for each pair, learned from the stream. See docs/scan.md for the model."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints, Slots, grown, u32
from coterie.core.state import State, Stateful
from coterie.graph.log import EdgeLog, append_one
from coterie.graph.table import EMPTY, new_table, resized
from coterie.jit.decorators import kernel_noalloc, one_signature
from coterie.methods.scan.counts import (
    LEARNED,
    NODES,
    PAIRS,
    PARTS,
    SLOW,
    UNIT,
    DecayedCounts,
    fade_pairs,
    learn,
    shares,
)
from coterie.methods.scan.surprise import (
    CREDITED,
    STREAKS,
    VOLUME,
    MixtureFit,
    RepeatModel,
    weigh_snapshot,
)

SWEEP_EVERY = 64  # snapshots with edges
FADED_COUNT = 0.4  # a count below this is dropped
PLACEHOLDER_DEGREE = 1e-9  # marks a node as counted before any of its edges has been learned
MOST_PAIRS = 3_000_000
MOST_NODES = 1_500_000


class BaselineModel(NamedTuple):
    """The arrays of the baseline, as kernels take them."""

    decayed: DecayedCounts
    repeats: RepeatModel
    fit: MixtureFit


@one_signature
@kernel_noalloc
def append_and_weigh(
    model: BaselineModel, log: EdgeLog, t: int, edges: Slots, first_seen: Ints, step: int
) -> None:
    """Write snapshot `t` to the log with its edges' weights, and note the nodes that are new."""
    for i in range(len(edges)):
        for side in range(2):
            if not first_seen[u32(edges[i, side])]:
                first_seen[edges[i, side]] = step
    append_one(log, t, edges)
    weigh_snapshot(log, t, model.decayed, model.repeats, model.fit)


class LearnedBaseline(Stateful):
    """Owns the baseline's arrays: it grows them, forgets what has faded, and saves them."""

    def __init__(self, window: int, two_sided: bool) -> None:
        self.pairs_divisor = 1  # it remembers this many times fewer pairs than `MOST_PAIRS`
        pairs, totals = new_table(0), np.array([[1.0, 1.0], [1e-9, 1e-9], [1e-9, 1e-9]])
        self._tallies = np.zeros(3, np.int64)
        counts, spread = pairs.view(np.float32), 1.0 + two_sided
        band = np.ceil(np.log2(np.maximum(np.arange(window + 1), 1))).astype(np.int64)
        self.model = BaselineModel(
            DecayedCounts(pairs, counts, np.zeros((0, 2)), totals, self._tallies, spread),
            RepeatModel(
                np.zeros((window + 1, STREAKS)), band, *np.zeros((3, band[-1] + 1, STREAKS))
            ),
            MixtureFit(
                np.ones(PARTS), np.array([PARTS, 0.0]), np.zeros(window), np.zeros((3, PARTS))
            ),
        )

    @property
    def node_count(self) -> int:
        """The number of nodes that it remembers."""
        return int(self._tallies.item(NODES))

    @property
    def snapshots_learned(self) -> int:
        """The number of snapshots with edges that it has counted."""
        return int(self._tallies.item(LEARNED))

    def reserve(self, slots: int) -> None:
        """Grow the arrays that have an entry for each node."""
        decayed = self.model.decayed
        if len(decayed.degrees) < slots:
            self._change(degrees=grown(decayed.degrees, slots))

    def learn(self, edges: Slots) -> bool:
        """Count a snapshot as usual traffic. Return whether faded counts were then dropped."""
        if not len(edges):
            return False
        if 4 * (self._tallies.item(PAIRS) + len(edges)) > 3 * len(self.model.decayed.pairs):
            self._rehash(len(edges))
        learn(self.model.decayed, edges)
        pairs, nodes, learned = self._tallies.tolist()
        is_time_to_forget = (
            pairs > self._most_pairs or nodes > MOST_NODES or learned % SWEEP_EVERY == 0
        )
        if is_time_to_forget:
            self._sweep()
        return bool(is_time_to_forget)

    def count_nodes(self, edges: Slots, slots: int) -> None:
        """Count a snapshot's new nodes now, though its edges are learned only later."""
        self.reserve(slots)
        ends, degrees = edges.reshape(-1), self.model.decayed.degrees
        new = np.unique(ends[degrees[ends, SLOW] == 0])
        degrees[new, SLOW] = PLACEHOLDER_DEGREE
        self._tallies[NODES] += len(new)

    def known(self) -> Flags:
        """Return, for each slot, whether anything about it is remembered."""
        return self.model.decayed.degrees[:, SLOW] > 0

    def expected(self, pairs: Slots, snapshots: int) -> Floats:
        """Return the edges that each of these pairs would usually have in the last `snapshots`."""
        parts, own, fit = np.empty((len(pairs), PARTS)), np.empty(len(pairs)), self.model.fit
        shares(self.model.decayed, pairs, parts, own)
        volumes = fit.volumes[:snapshots][fit.volumes[:snapshots] > 0]
        # Repeats are part of a pair's usual traffic, so here the mixture carries all of it.
        share = parts @ (fit.credit / fit.credit.sum())
        return np.asarray(np.maximum(-np.expm1(-np.outer(volumes, share)), own).sum(axis=0))

    @property
    def _most_pairs(self) -> int:
        return MOST_PAIRS // self.pairs_divisor

    def _sweep(self) -> None:
        """Apply the decay, and drop what has faded. Past the caps, the faintest go as well."""
        decayed = self.model.decayed
        totals, degrees, unit = decayed.totals, decayed.degrees, decayed.totals[UNIT].copy()
        totals /= unit
        degrees /= unit
        degrees[degrees[:, SLOW] < _drop_level(degrees[:, SLOW], MOST_NODES)] = 0
        known = self.known()
        before, self._tallies[NODES] = self.node_count, known.sum()

        least = FADED_COUNT
        if self._tallies[PAIRS] > self._most_pairs:
            counts = decayed.counts[:, 2 + SLOW][decayed.pairs[:, 0] != EMPTY]
            least = _drop_level(counts / unit[SLOW], self._most_pairs)
        fade_pairs(decayed, unit, least, known if self.node_count < before else known[:0])
        if 16 * self._tallies[PAIRS] < len(decayed.pairs):
            self._rehash(0)

    def _rehash(self, spare_rows: int) -> None:
        pairs = resized(self.model.decayed.pairs, (int(self._tallies[PAIRS]) + spare_rows) * 3 // 4)
        self._change(pairs=pairs, counts=pairs.view(np.float32))

    def _change(self, **arrays: Any) -> None:
        self.model = self.model._replace(decayed=self.model.decayed._replace(**arrays))

    def _fixed_arrays(self) -> dict[str, Floats]:
        decayed, repeats, fit = self.model
        return {
            "totals": decayed.totals,
            "waiting": repeats.waiting,
            "echoes_seen": repeats.seen,
            "echo_chances": repeats.exposure,
            "credit": fit.credit,
            "volumes": fit.volumes,
        }

    def saved(self) -> State:
        """Return the arrays, with only the rows of the table of pairs that are in use."""
        decayed, sums = self.model.decayed, self.model.fit.sums
        return self._fixed_arrays() | {
            "degrees": decayed.degrees,
            "pairs": decayed.pairs.compress(decayed.pairs[:, 0] != EMPTY, axis=0),
            "node_count": self.node_count,
            "learned": self._tallies[LEARNED],
            "credited": sums[CREDITED],
            "volume": sums[VOLUME],
        }

    def restore(self, state: State) -> None:
        """Take over saved arrays, and rebuild the table of pairs."""
        for name, array in self._fixed_arrays().items():
            array[...] = state[name]
        self._tallies[:] = len(state["pairs"]), state["node_count"], state["learned"]
        self.model.fit.sums[:] = state["credited"], state["volume"]
        self._change(degrees=state["degrees"], pairs=state["pairs"])
        self._rehash(0)


def _drop_level(counts: NDArray[np.floating], most: int) -> float:
    """Return the count below which entries are dropped, so as to be well under `most` again."""
    keep = most * 3 // 4
    if np.count_nonzero(counts) <= most:
        return FADED_COUNT
    return max(FADED_COUNT, float(np.partition(counts, -keep)[-keep]) * (1 + 1e-6))
