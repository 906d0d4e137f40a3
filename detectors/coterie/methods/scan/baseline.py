"""A chance for each pair, learned from the stream. docs/scan.md explains the model."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Ints, Slots, grown, u32
from coterie.core.state import State, Stateful
from coterie.graph.log import Log, append_one
from coterie.graph.table import EMPTY, new_table, resized
from coterie.jit.decorators import kernel_noalloc
from coterie.methods.scan.habits import (
    LEARNED,
    NODES,
    PAIRS,
    PARTS,
    SLOW,
    UNIT,
    Habits,
    fade_pairs,
    learn,
    shares,
)
from coterie.methods.scan.surprise import CREDITED, STREAKS, VOLUME, Echoes, Fit, mark

SWEEP_EVERY = 64
FORGOTTEN = 0.4  # a count below this is dropped
MOST_PAIRS = 3_000_000
MOST_NODES = 1_500_000


class Model(NamedTuple):
    habits: Habits
    echoes: Echoes
    fit: Fit


@kernel_noalloc
def take(model: Model, log: Log, t: int, edges: Slots, first_seen: Ints, step: int) -> None:
    """Write and weigh snapshot `t`."""
    for i in range(len(edges)):
        for side in range(2):
            if not first_seen[u32(edges[i, side])]:
                first_seen[edges[i, side]] = step
    append_one(log, t, edges)
    mark(log, t, model.habits, model.echoes, model.fit)


class LearnedBaseline(Stateful):
    def __init__(self, window: int, two_sided: bool) -> None:
        pairs, totals = new_table(0), np.array([[1.0, 1.0], [1e-9, 1e-9], [1e-9, 1e-9]])
        self._tallies = np.zeros(3, np.int64)
        counts, spread = pairs.view(np.float32), 1.0 + two_sided
        band = np.ceil(np.log2(np.maximum(np.arange(window + 1), 1))).astype(np.int64)
        self.model = Model(
            Habits(pairs, counts, np.zeros((0, 2)), totals, self._tallies, spread),
            Echoes(np.zeros((window + 1, STREAKS)), band, *np.zeros((3, band[-1] + 1, STREAKS))),
            Fit(np.ones(PARTS), np.array([PARTS, 0.0]), np.zeros(window), np.zeros((3, PARTS))),
        )

    @property
    def node_count(self) -> int:
        return int(self._tallies[NODES])

    def make_room(self, slots: int, pairs: int) -> None:
        habits = self.model.habits
        if len(habits.degrees) < slots:
            self._change(degrees=grown(habits.degrees, slots))
        if 4 * (self._tallies[PAIRS] + pairs) > 3 * len(habits.pairs):
            self._rehash(pairs)

    def learn(self, edges: Slots) -> bool:
        """Count a snapshot as usual. Returns whether this was a time to forget."""
        if not len(edges):
            return False
        self.make_room(0, len(edges))
        learn(self.model.habits, edges)
        pairs, nodes, learned = self._tallies.tolist()
        if due := pairs > MOST_PAIRS or nodes > MOST_NODES or learned % SWEEP_EVERY == 0:
            self._sweep()
        return bool(due)

    def known(self) -> Flags:
        """For each slot, whether anything about it is remembered."""
        return self.model.habits.degrees[:, SLOW] > 0

    def expected(self, pairs: Slots, snapshots: int) -> Floats:
        """The edges that these pairs would usually have had in the last `snapshots`."""
        parts, own, fit = np.empty((len(pairs), PARTS)), np.empty(len(pairs)), self.model.fit
        shares(self.model.habits, pairs, parts, own)
        volumes = fit.volumes[:snapshots][fit.volumes[:snapshots] > 0]
        # Echoes are part of a pair's usual traffic, so here the parts carry all of it.
        share = parts @ (fit.credit / fit.credit.sum())
        return np.asarray(np.maximum(-np.expm1(-np.outer(volumes, share)), own).sum(axis=0))

    def _sweep(self) -> None:
        """Apply the decay, and drop what has faded. Past the caps, the faintest go as well."""
        habits = self.model.habits
        totals, degrees, unit = habits.totals, habits.degrees, habits.totals[UNIT].copy()
        totals /= unit
        degrees /= unit
        degrees[degrees[:, SLOW] < _cut(degrees[:, SLOW], MOST_NODES)] = 0
        known = self.known()
        before, self._tallies[NODES] = self.node_count, known.sum()

        least = FORGOTTEN
        if self._tallies[PAIRS] > MOST_PAIRS:
            counts = habits.counts[:, 2 + SLOW][habits.pairs[:, 0] != EMPTY]
            least = _cut(counts / unit[SLOW], MOST_PAIRS)
        fade_pairs(habits, unit, least, known if self.node_count < before else known[:0])
        if 16 * self._tallies[PAIRS] < len(habits.pairs):
            self._rehash(0)

    def _rehash(self, room: int) -> None:
        pairs = resized(self.model.habits.pairs, (int(self._tallies[PAIRS]) + room) * 3 // 4)
        self._change(pairs=pairs, counts=pairs.view(np.float32))

    def _change(self, **arrays: Any) -> None:
        self.model = self.model._replace(habits=self.model.habits._replace(**arrays))

    def _fixed_arrays(self) -> dict[str, Floats]:
        habits, echoes, fit = self.model
        return {
            "totals": habits.totals,
            "waiting": echoes.waiting,
            "echoes_seen": echoes.seen,
            "echo_chances": echoes.chances,
            "credit": fit.credit,
            "volumes": fit.volumes,
        }

    def saved(self) -> State:
        habits, sums = self.model.habits, self.model.fit.sums
        return self._fixed_arrays() | {
            "degrees": habits.degrees,
            "pairs": habits.pairs.compress(habits.pairs[:, 0] != EMPTY, axis=0),
            "node_count": self.node_count,
            "learned": self._tallies[LEARNED],
            "credited": sums[CREDITED],
            "volume": sums[VOLUME],
        }

    def restore(self, state: State) -> None:
        for name, array in self._fixed_arrays().items():
            array[...] = state[name]
        self._tallies[:] = len(state["pairs"]), state["node_count"], state["learned"]
        self.model.fit.sums[:] = state["credited"], state["volume"]
        self._change(degrees=state["degrees"], pairs=state["pairs"])
        self._rehash(0)


def _cut(counts: NDArray[np.floating], most: int) -> float:
    """The count below which entries are dropped, so that there is room under `most` again."""
    keep = most * 3 // 4
    if np.count_nonzero(counts) <= most:
        return FORGOTTEN
    return max(FORGOTTEN, float(np.partition(counts, -keep)[-keep]) * (1 + 1e-6))
