"""A chance for each pair, learned from the stream. docs/scan.md explains the model."""

import numpy as np
from numpy.typing import NDArray

from coterie.core.arrays import Flags, Floats, Slots, grown
from coterie.core.checkpoint import State, Stateful
from coterie.graph.table import EMPTY, new_table, resized
from coterie.methods.scan.habits import (
    EDGES,
    PARTS,
    SLOW,
    SNAPSHOTS,
    UNIT,
    Habits,
    fade_pairs,
    learn,
    shares,
)
from coterie.methods.scan.surprise import STREAKS, Echoes, mark_edges
from coterie.stream.window import Window

HALF_LIVES = np.array([24, 500])  # in snapshots that hold edges
VOLUME_HALF_LIFE = 16
MEMORY = 0.5 ** (1 / 500)  # of the fitted weights
LEAST_CHANCE = 0.0005  # real networks cluster, so no single edge is as rare as a model says
SWEEP_EVERY = 64
FORGOTTEN = 0.4  # a count below this is dropped
MOST_PAIRS = 3_000_000
MOST_NODES = 1_500_000


class LearnedBaseline(Stateful):
    SAVED = (
        *("_degrees", "_totals", "node_count", "_learned", "_waiting", "_echoes_seen"),
        *("_echo_chances", "_credit", "_credited", "_volume", "_volumes"),
    )

    def __init__(self, window: int, two_sided: bool) -> None:
        self._two_sided = two_sided
        self._pairs = new_table(0)
        self._degrees: Floats = np.zeros((0, 2))
        self._totals: Floats = np.array([[1.0, 1.0], [1e-9, 1e-9], [1e-9, 1e-9]])
        self._pair_count = 0
        self.node_count = 0
        self._learned = 0

        self._band = np.ceil(np.log2(np.maximum(np.arange(window + 1), 1))).astype(np.int64)
        self._waiting = np.zeros((window + 1, STREAKS))
        self._echoes_seen = np.zeros((self._band[-1] + 1, STREAKS))
        self._echo_chances = np.zeros_like(self._echoes_seen)
        self._credit = np.ones(PARTS)
        self._credited = float(PARTS)
        self._volume = 0.0
        self._volumes = np.zeros(window)  # newest first

    @property
    def habits(self) -> Habits:
        return Habits(self._pairs, self._pairs.view(np.float32), self._degrees, self._totals)

    def make_room(self, slots: int) -> None:
        self._degrees = grown(self._degrees, slots)

    def mark(self, window: Window) -> None:
        """Weigh the window's newest snapshot, and refit the model's weights to it."""
        edges = window.edges(1)
        self._waiting[1:], self._volumes[1:] = self._waiting[:-1], self._volumes[:-1]
        self._waiting[0] = self._volumes[0] = 0
        if not len(edges):
            return
        # A surge raises every pair's chance at once; a lull lowers it only slowly.
        change = (len(edges) - self._volume) * (1 - 0.5 ** (1 / VOLUME_HALF_LIFE))
        self._volume = self._volume + change if self._volume else float(len(edges))
        self._volumes[0] = max(len(edges), self._volume)

        exposed = np.zeros_like(self._echo_chances)
        np.add.at(exposed, self._band, self._waiting)
        credit, echo_credit = np.zeros(PARTS), np.zeros_like(exposed)
        mark_edges(
            window.log,
            window.newest,
            *shares(self.habits, edges, max(2, self.node_count), self._two_sided),
            self._volumes[0] * self._weights,
            Echoes(self._waiting, self._band, self._echoes_seen, self._echo_chances),
            LEAST_CHANCE,
            credit,
            echo_credit,
        )
        # Early fits rest on little, so they are forgotten sooner.
        memory = min(MEMORY, 1 - 4 / (self._learned + 5))
        self._credit = memory * self._credit + credit + 1e-4 * len(edges)
        self._credited = memory * self._credited + len(edges)
        self._echoes_seen = memory * self._echoes_seen + echo_credit
        self._echo_chances = memory * self._echo_chances + exposed

    def learn(self, edges: Slots) -> bool:
        """Count a snapshot as usual. Returns whether this was a time to forget."""
        if not len(edges):
            return False
        if 2 * (self._pair_count + len(edges)) > len(self._pairs):
            self._rehash(len(edges))
        self._totals[UNIT] *= 2 ** (1 / HALF_LIVES)
        self._totals[SNAPSHOTS] += self._totals[UNIT]
        self._totals[EDGES] += self._totals[UNIT] * len(edges)
        pairs, nodes = learn(self.habits, edges)
        self._pair_count += pairs
        self.node_count += nodes
        self._learned += 1
        full = self._pair_count > MOST_PAIRS or self.node_count > MOST_NODES
        if due := full or self._learned % SWEEP_EVERY == 0:
            self._sweep()
        return due

    def known(self) -> Flags:
        """For each slot, whether anything about it is remembered."""
        return self._degrees[:, SLOW] > 0

    def expected(self, pairs: Slots, snapshots: int) -> Floats:
        """The edges that these pairs would usually have had in the last `snapshots`."""
        parts, own = shares(self.habits, pairs, max(2, self.node_count), self._two_sided)
        volumes = self._volumes[:snapshots][self._volumes[:snapshots] > 0]
        # Echoes are part of a pair's usual traffic, so here the parts carry all of it.
        share = parts @ (self._credit / self._credit.sum())
        return np.asarray(np.maximum(-np.expm1(-np.outer(volumes, share)), own).sum(axis=0))

    @property
    def _weights(self) -> Floats:
        return self._credit / self._credited

    def _sweep(self) -> None:
        """Apply the decay, and drop what has faded. Past the caps, the faintest go as well."""
        unit = self._totals[UNIT].copy()
        self._totals /= unit
        self._degrees /= unit
        self._degrees[self._degrees[:, SLOW] < _cut(self._degrees[:, SLOW], MOST_NODES)] = 0
        known = self.known()
        self.node_count = int(known.sum())

        least = FORGOTTEN
        if self._pair_count > MOST_PAIRS:
            counts = self.habits.counts[:, 2 + SLOW][self._pairs[:, 0] != EMPTY]
            least = _cut(counts / unit[SLOW], MOST_PAIRS)
        self._pair_count = fade_pairs(self.habits, unit, least, known)
        if 16 * self._pair_count < len(self._pairs):
            self._rehash(0)

    def _rehash(self, room: int) -> None:
        self._pairs = resized(self._pairs, self._pair_count + room)

    def saved(self) -> State:
        return super().saved() | {"pairs": self._pairs[self._pairs[:, 0] != EMPTY]}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._pairs, self._pair_count = state["pairs"], len(state["pairs"])
        self._rehash(0)


def _cut(counts: NDArray[np.floating], most: int) -> float:
    """The count below which entries are dropped, so that there is room under `most` again."""
    keep = most * 3 // 4
    if np.count_nonzero(counts) <= most:
        return FORGOTTEN
    return max(FORGOTTEN, float(np.partition(counts, -keep)[-keep]) * (1 + 1e-6))
