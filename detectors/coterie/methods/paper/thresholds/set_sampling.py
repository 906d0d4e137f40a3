"""Crossings of the es and hmix statistics, drawn by importance sampling.

A false alarm is always some set's, in some window, with some number of edges, and the chance
that a given set has so many is binomial. So plant those edges on a random set, and ask the real
detector whether it would report just that set.
"""

import math

import numpy as np

from coterie.core.arrays import Ints, Slots
from coterie.methods.paper.best_set import MOST_PEELING, best_set
from coterie.methods.paper.hmix import HMix
from coterie.methods.paper.likelihood import SetModel, set_evidence
from coterie.methods.paper.thresholds.union import outcomes_above, union_threshold
from coterie.methods.simulation.crossings import Crossings
from coterie.methods.simulation.network import WORK_PER_CALL, RandomNetwork, affordable_steps
from coterie.settings import Settings
from coterie.stream.window import Window

MOST_SAMPLES = 1500
TOLERANCE = 1e-9
LEAST_LOG_BOUND = -1.0  # below this log union bound, planting is no better than waiting


def set_crossings(settings: Settings, budget: float) -> Crossings | None:
    """Return crossings near the threshold that the settings ask about, or None if too costly."""
    if affordable_steps(settings, budget) < 100 * settings.window_lengths[-1]:
        return None
    sampler = _SetSampler(settings)
    if settings.threshold:
        return sampler.sample(settings.threshold, budget)
    least = _threshold_below_answer(settings, sampler, budget / 6)
    return None if least is None else sampler.sample(least, budget)


def _threshold_below_answer(
    settings: Settings, sampler: "_SetSampler", budget: float
) -> float | None:
    """Return a threshold a little below the one that meets the target ARL.

    The union bound says where the answer is at most. A pilot sample shows how far below it lies.
    """
    log_target = math.log(settings.target_arl or 1)
    pilot = sampler.sample(union_threshold(settings, log_target - 2), budget)
    if pilot is None:
        return None
    union = float(np.exp(outcomes_above(settings, pilot.least).log_sets).sum())
    rate = float(pilot.weights[pilot.before < pilot.least].sum())
    share = max(rate / union, 1 / sampler.drawn)
    aim = max(log_target + math.log(share) - 1.2, LEAST_LOG_BOUND)
    return max(0, union_threshold(settings, aim) - 0.02)


class _SetSampler:
    """Plants outcomes on random sets, and keeps those that the method would report.

    Attributes:
        drawn: The outcomes that the last call of `sample` tried.
    """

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
        """Return crossings of `least` and above. The `budget` covers earlier calls too."""
        outcomes, model = outcomes_above(self._settings, least), self._model
        if not len(outcomes.edges):
            return None
        chances = len(self._pairs) * outcomes.lengths
        cases = zip(outcomes.edges.tolist(), chances.tolist(), strict=True)
        scores = np.array([set_evidence(n, c, model.p0, model.p1) for n, c in cases])
        # Lean towards higher scores, so that a range of thresholds is covered.
        log_proposal = outcomes.log_sets + 0.7 * np.minimum(scores - least, 3)
        proposal = np.exp(log_proposal - log_proposal.max())
        proposal /= proposal.sum()
        cumulative, self.drawn = proposal.cumsum(), 0
        rows: list[tuple[float, float, float]] = []
        while self.drawn == 0 or (self._network.work < budget and len(rows) < MOST_SAMPLES):
            i = min(int(cumulative.searchsorted(self._rng.random_sample())), len(scores) - 1)
            self.drawn += 1
            before = self._statistic_before(
                int(outcomes.lengths[i]), int(outcomes.edges[i]), scores[i], least
            )
            if before is not None:
                weight = math.exp(min(outcomes.log_sets[i], 50)) / proposal[i]
                rows.append((scores[i], before, weight))
        now, earlier, weights = np.array(rows).reshape(-1, 3).T
        return Crossings(now, earlier, weights / self.drawn, least)

    def _statistic_before(
        self, length: int, count: int, score: float, least: float
    ) -> float | None:
        """Plant `count` edges in a window, and return the highest statistic of the steps before.

        It is None unless the planted set is the best one, and scores above those steps.
        """
        network = self._network
        group = network.random_group(self._model.size)
        edges, sizes = self._planted(group, length, count)
        if not self._wins_own_window(group, _window_of(edges, sizes), length, score):
            return None
        past, past_sizes = network.snapshots(int(self._lengths[-1]) + self._look_back - length)
        window = _window_of(np.concatenate([past, edges]), np.concatenate([past_sizes, sizes]))
        before = least - TOLERANCE
        for back in range(1, self._look_back + 1):
            before = self._best_score(window, back, self._lengths, before)
            if before >= score - TOLERANCE:
                return None
        won = self._best_score(window, 0, self._lengths, score + TOLERANCE) == score + TOLERANCE
        return before if won else None

    def _wins_own_window(self, group: Slots, window: Window, length: int, score: float) -> bool:
        best = self._best_score(window, 0, np.array([length]), score - TOLERANCE)
        return best <= score + TOLERANCE and np.array_equal(np.sort(self._members), group)

    def _planted(self, group: Slots, length: int, count: int) -> tuple[Slots, Ints]:
        """Return random snapshots in which `group` has exactly `count` edges."""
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

    def _best_score(self, window: Window, back: int, lengths: Ints, floor: float) -> float:
        """Return the method's statistic `back` steps ago, or `floor` if that is higher."""
        limit = self._settings.search_limit if self._settings.method == "es" else 0
        keys, self._members[:] = self._network.nodes.keys, -1
        score, _, _, work = best_set(
            window.log,
            window.newest - back,
            lengths,
            keys,
            self._scratch,
            self._model,
            (limit, MOST_PEELING),
            floor,
            self._members,
        )
        self._network.spend(work, len(window.log.edges))
        return score


def _window_of(edges: Slots, sizes: Ints) -> Window:
    """Return a window whose log holds just these snapshots."""
    window = Window(1)
    window.extend(edges, sizes)
    return window
