"""Measures run lengths for all thresholds at once, on one long stream with no community."""

import math

import numpy as np
from scipy.special import gammaincinv

from coterie.core.arrays import Floats
from coterie.methods.simulation.network import Arl, RandomNetwork, affordable_steps
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import Settings

BUDGET = 480_000_000  # work, not time, so that every machine gives the same answer
SEED = 2014
PLENTY_OF_ALARMS = 600  # after which more would add little
FEW_ALARMS = 120  # below which a count is no better than other estimates
FEWEST_STEPS = 100
MOST_STEPS = 3_000_000


class RunLengths:
    """Counts the false alarms in a simulated series of statistics, at any threshold.

    A step is *at risk* if the `gap` steps before it were all below the threshold. A false alarm is
    such a step that reaches it, and the ARL is the steps at risk for each false alarm.

    Attributes:
        floor: Statistics below this were not worked out exactly.
        steps: The length of the series.
        levels: The thresholds above the floor at which the counts change, rising.
    """

    def __init__(self, statistics: Floats, floor: float, gap: int) -> None:
        self.floor, self.steps = floor, len(statistics)
        before = _sliding_maximum(statistics[:-1], gap)
        self._before = np.sort(before)
        self._including = np.sort(np.maximum(before, statistics[gap:]))
        self.levels: Floats = np.unique(self._including[self._including > floor].round(9))

    def counts(self, threshold: float) -> tuple[int, int]:
        """Return the false alarms at `threshold`, and the steps at risk."""
        at_risk = int(np.searchsorted(self._before, threshold))
        return at_risk - int(np.searchsorted(self._including, threshold)), at_risk

    def arl(self, threshold: float) -> Arl:
        """Return the ARL at `threshold`, with the exact Poisson range of its count."""
        alarms, at_risk = self.counts(threshold)
        how = f"{alarms:,} false alarms in {self.steps:,} simulated snapshots"
        if threshold <= self.floor or at_risk < self.steps / 50:
            return Arl(1, 1, math.inf, "the score is above it too often to tell runs apart")
        lower = at_risk / float(gammaincinv(alarms + 1, 0.975))
        if not alarms:
            return Arl(math.inf, lower, math.inf, how)
        return Arl(at_risk / alarms, lower, at_risk / float(gammaincinv(alarms, 0.025)), how)


def simulate(settings: Settings, budget: float, share: float) -> RunLengths | None:
    """Simulate until the answer is sure or the budget is spent. Return None if it buys too little.

    Where the whole budget would see few false alarms, it stops at that `share` of it.
    """
    if affordable_steps(settings, share * budget) < 4 * _fewest_steps(settings):
        return None
    return _Simulation(settings, budget, share).run()


class _Simulation:
    """Runs a method on a random network in batches, and decides after each whether to go on."""

    def __init__(self, settings: Settings, budget: float, share: float) -> None:
        self._arl, self._threshold = settings.target_arl, settings.threshold
        self._window, self._fewest_steps = _longest_window(settings), _fewest_steps(settings)
        self._budget, self._short_budget = budget, share * budget
        self._network = RandomNetwork(settings, SEED, null_model_of(settings).create)
        self._floor = -math.inf
        self._highest: Floats = np.empty(0)  # the statistics above the floor, sorted

    def run(self) -> RunLengths | None:
        network, parts, batch = self._network, list[Floats](), 1
        most_steps = min(MOST_STEPS, max(20_000, 1.5 * PLENTY_OF_ALARMS * (self._arl or math.inf)))
        while network.work < self._budget and network.step < most_steps:
            work_before = network.work
            parts.append(network.run(batch, self._floor))
            if self._is_too_slow():
                return None
            self._raise_floor(parts[-1])
            if self._has_plenty_of_alarms() or self._would_see_few_alarms():
                break
            affordable = batch * self._budget / 40 / (network.work - work_before)
            batch = int(max(1, min(2 * batch, affordable, 32_768)))
        if network.step < self._fewest_steps:
            return None
        statistics = np.concatenate(parts)[self._window :]
        return RunLengths(statistics, self._floor, self._gap(statistics))

    def _is_too_slow(self) -> bool:
        """Return whether the short budget is being spent too fast to reach the fewest steps."""
        step, spent = self._network.step, self._network.work / self._short_budget
        return step < self._fewest_steps and spent > (step + 4 * self._window) / self._fewest_steps

    def _raise_floor(self, statistics: Floats) -> None:
        """Keep only the highest values, since a floor lets the method's search skip the rest."""
        highest = np.sort(np.concatenate([self._highest, statistics[statistics > self._floor]]))
        step = self._network.step
        kept = int(max(min(40 + step / 25, 3000), 30 * step / (self._arl or math.inf)))
        if len(highest) > kept:
            ceiling = (self._threshold or math.inf) - 1e-6
            self._floor = min(max(self._floor, highest[-kept] - 1e-6), ceiling)
            highest = highest[highest > self._floor]
        self._highest = highest

    def _has_plenty_of_alarms(self) -> bool:
        is_long = bool(self._threshold) and self._network.step > 20_000
        return is_long and self._steps_at_threshold(self._highest) > 10 * PLENTY_OF_ALARMS

    def _would_see_few_alarms(self) -> bool:
        """Return whether the short budget is spent, and the whole one would not be enough."""
        step, work = self._network.step, self._network.work
        if work <= self._short_budget:
            return False
        alarms = step / self._arl if self._arl else self._steps_at_threshold(self._highest) / 2
        return alarms * self._budget / work < FEW_ALARMS

    def _gap(self, statistics: Floats) -> int:
        """Return the steps between two runs. It is short beside them, or few would be at risk."""
        spacing = self._arl or len(statistics) / max(1, self._steps_at_threshold(statistics))
        return int(max(1, min(self._window, spacing / 4, len(statistics) / 50)))

    def _steps_at_threshold(self, statistics: Floats) -> int:
        return int((statistics >= (self._threshold or 0)).sum())


def _longest_window(settings: Settings) -> int:
    return max(settings.window_lengths, default=32)


def _fewest_steps(settings: Settings) -> int:
    return FEWEST_STEPS + 4 * _longest_window(settings)


def _sliding_maximum(values: Floats, width: int) -> Floats:
    """Return the maximum of each `width` values in a row, by doubling the width that is covered."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        values, covered = np.maximum(values[:-shift], values[shift:]), covered + shift
    return values
