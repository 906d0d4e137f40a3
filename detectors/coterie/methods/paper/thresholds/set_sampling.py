"""Crossings of the es and hmix statistics, drawn by importance sampling.

A false alarm is always some set's, in some window, with some number of edges, and the chance
that a given set has so many is binomial. So plant those edges on a random set, and ask the real
detector whether it would report just that set.
"""

import math

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.methods.paper.best_set import best_set
from coterie.methods.paper.hmix import HMix
from coterie.methods.paper.likelihood import SetModel, set_evidence
from coterie.methods.paper.thresholds.union import tail, union_threshold
from coterie.methods.simulation.crossings import Crossings
from coterie.methods.simulation.network import WORK_PER_CALL, RandomNetwork, affordable_steps
from coterie.settings import Settings
from coterie.stream.window import Window

PLENTY = 1500
SLACK = 1e-9
WORTHWHILE = -1.0  # below this log union bound, planting is no better than waiting


def set_crossings(settings: Settings, budget: float) -> Crossings | None:
    """Samples around the threshold that the settings ask about. None if they cost too much."""
    if affordable_steps(settings, budget) < 100 * settings.window_lengths[-1]:
        return None
    sampler = _Sampler(settings)
    if settings.threshold:
        return sampler.sample(settings.threshold, budget)
    # The union bound says where the answer is at most. A pilot shows how far below that it lies.
    log_target = math.log(settings.target_arl or 1)
    pilot = sampler.sample(union_threshold(settings, log_target - 2), budget / 6)
    if pilot is None:
        return None
    union = float(np.exp(tail(settings, pilot.least).log_sets).sum())
    rate = float(pilot.weights[pilot.before < pilot.least].sum())
    share = max(rate / union, 1 / sampler.drawn)
    aim = max(log_target + math.log(share) - 1.2, WORTHWHILE)
    return sampler.sample(max(0, union_threshold(settings, aim) - 0.02), budget)


class _Sampler:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._network = RandomNetwork(settings, seed=7, create=HMix)
        self._rng = np.random.RandomState(7)  # this generator's stream is frozen across versions
        self._model = SetModel(settings.size or 2, self._network.p0, settings.p1 or 0.0, 1.0)
        self._pairs = np.column_stack(np.triu_indices(self._model.size, 1))
        self._lengths = np.array(settings.window_lengths)
        self._scratch = np.full(self._network.node_count, -1, np.int32)
        self._members = np.empty(self._model.size, np.int32)
        # Small networks can afford to look further back for an earlier crossing.
        self._look_back = 12 if affordable_steps(settings, 1000) > 1 else 2
        self.drawn = 0

    def sample(self, least: float, budget: float) -> Crossings | None:
        """Crossings of `least` and above, until the work of all calls reaches `budget`."""
        outcomes, model = tail(self._settings, least), self._model
        if not len(outcomes.edges):
            return None
        chances = len(self._pairs) * outcomes.lengths
        cases = zip(outcomes.edges.tolist(), chances.tolist(), strict=True)
        scores = np.array([set_evidence(n, c, model.p0, model.p1) for n, c in cases])
        # Lean towards higher scores, so that a range of thresholds is covered.
        leaning = outcomes.log_sets + 0.7 * np.minimum(scores - least, 3)
        proposal = np.exp(leaning - leaning.max())
        proposal /= proposal.sum()
        cumulative, self.drawn = proposal.cumsum(), 0
        rows: list[tuple[float, float, float]] = []
        while self.drawn == 0 or (self._network.work < budget and len(rows) < PLENTY):
            i = min(int(cumulative.searchsorted(self._rng.random_sample())), len(scores) - 1)
            self.drawn += 1
            before = self._try(int(outcomes.lengths[i]), int(outcomes.edges[i]), scores[i], least)
            if before is not None:
                rows.append(
                    (scores[i], before, math.exp(min(outcomes.log_sets[i], 50)) / proposal[i])
                )
        now, earlier, weights = np.array(rows).reshape(-1, 3).T
        return Crossings(now, earlier, weights / self.drawn, least)

    def _try(self, length: int, count: int, score: float, least: float) -> float | None:
        """If the planted set wins, the highest statistic of the steps before. Else None."""
        network = self._network
        group = network.random_group(self._model.size)
        edges, sizes = self._planted(group, length, count)
        window = Window(1)
        window.extend(edges, sizes)
        if self._best(window, 0, np.array([length]), score - SLACK) > score + SLACK:
            return None
        if not np.array_equal(np.sort(self._members), group):
            return None
        past, past_sizes = network.snapshots(int(self._lengths[-1]) + self._look_back - length)
        window = Window(1)
        window.extend(np.concatenate([past, edges]), np.concatenate([past_sizes, sizes]))
        before = least - SLACK
        for back in range(1, self._look_back + 1):
            before = self._best(window, back, self._lengths, before)
            if before >= score - SLACK:
                return None
        won = self._best(window, 0, self._lengths, score + SLACK) == score + SLACK
        return before if won else None

    def _planted(self, group: Slots, length: int, count: int) -> tuple[Slots, Ints]:
        """Random snapshots in which `group` has exactly `count` edges."""
        edges, sizes = self._network.snapshots(length)
        self._scratch[group] = 0
        outside = (self._scratch[edges[:, 0]] | self._scratch[edges[:, 1]]) != 0
        self._scratch[group] = -1
        cells = self._rng.permutation(len(self._pairs) * length)[:count]
        step, pair = np.divmod(cells, len(self._pairs))
        steps = np.concatenate([np.repeat(np.arange(length), sizes)[outside], step])
        edges = np.concatenate([edges[outside], group[self._pairs[pair]]])
        # Shuffled, or the search would meet the planted edges first and favour them in a tie.
        order = np.argsort(steps + self._rng.random_sample(len(steps)))
        self._network.spend(4 * WORK_PER_CALL + 6 * len(edges) + 2 * len(self._pairs) * length, 0)
        return edges[order], np.bincount(steps, minlength=length)

    def _best(self, window: Window, back: int, lengths: Ints, floor: float) -> float:
        limit = self._settings.search_limit if self._settings.method == "es" else 0
        keys, self._members[:] = self._network.nodes.keys, -1
        score, _, _, work = best_set(
            window.log,
            window.newest - back,
            lengths,
            keys,
            self._scratch,
            self._model,
            limit,
            floor,
            self._members,
        )
        self._network.spend(work, len(window.log.edges))
        return score
