"""Run lengths for all thresholds at once, from one long stream with no community."""

import math

import numpy as np
from scipy.special import gammaincinv

from coterie.core.arrays import Floats
from coterie.methods.simulation.network import Arl, RandomNetwork, affordable_steps
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import Settings

BUDGET = 480_000_000  # work, not time, so that every machine gives the same answer
SEED = 2014
PLENTY = 600  # false alarms after which more would add little
FEW = 120
FEWEST_STEPS = 100
MOST_STEPS = 3_000_000


class RunLengths:
    """A false alarm is a crossing after `rest` steps without one; the ARL is their spacing."""

    def __init__(self, statistics: Floats, floor: float, rest: int) -> None:
        self.floor, self.steps = floor, len(statistics)
        before, width = statistics[:-1], 1
        while width < rest:
            stride = min(width, rest - width)
            before, width = np.maximum(before[:-stride], before[stride:]), width + stride
        self._before = np.sort(before)
        self._including = np.sort(np.maximum(before, statistics[rest:]))
        self.levels: Floats = np.unique(self._including[self._including > floor].round(9))

    def counts(self, threshold: float) -> tuple[int, int]:
        """The false alarms at `threshold`, and the steps at which one could have come."""
        at_risk = int(np.searchsorted(self._before, threshold))
        return at_risk - int(np.searchsorted(self._including, threshold)), at_risk

    def arl(self, threshold: float) -> Arl:
        alarms, at_risk = self.counts(threshold)
        how = f"{alarms:,} false alarms in {self.steps:,} simulated snapshots"
        if threshold <= self.floor or at_risk < self.steps / 50:
            return Arl(1, 1, math.inf, "the statistic is above it too often to tell runs apart")
        lower = at_risk / float(gammaincinv(alarms + 1, 0.975))
        if not alarms:
            return Arl(math.inf, lower, math.inf, how)
        return Arl(at_risk / alarms, lower, at_risk / float(gammaincinv(alarms, 0.025)), how)


def simulate(settings: Settings, budget: float, share: float) -> RunLengths | None:
    """Simulate until the answer is sure or the budget is spent. None if it buys too little.

    Where the whole budget would see few false alarms, it stops at that `share` of it.
    """
    arl, threshold = settings.target_arl, settings.threshold
    window = max(settings.window_lengths, default=32)
    fewest = FEWEST_STEPS + 4 * window
    if affordable_steps(settings, share * budget) < 4 * fewest:
        return None
    network = RandomNetwork(settings, SEED, null_model_of(settings).create)
    most = min(MOST_STEPS, max(20_000, 1.5 * PLENTY * (arl or math.inf)))
    parts: list[Floats] = []
    top, floor, batch = np.empty(0), -math.inf, 1
    while network.work < budget and network.step < most:
        before = network.work
        parts.append(network.run(batch, floor))
        if (
            network.step < fewest
            and network.work / (share * budget) > (network.step + 4 * window) / fewest
        ):
            return None
        # Only high values matter, and a floor lets the search skip the rest.
        top = np.sort(np.concatenate([top, parts[-1][parts[-1] > floor]]))
        kept = int(max(min(40 + network.step / 25, 3000), 30 * network.step / (arl or math.inf)))
        if len(top) > kept:
            floor = min(max(floor, top[-kept] - 1e-6), (threshold or math.inf) - 1e-6)
            top = top[top > floor]
        if threshold and network.step > 20_000 and (top >= threshold).sum() > 10 * PLENTY:
            break
        if network.work > share * budget:
            seen = network.step / arl if arl else (top >= (threshold or 0)).sum() / 2
            if seen * budget / network.work < FEW:
                break
        affordable = batch * budget / 40 / (network.work - before)
        batch = int(max(1, min(2 * batch, affordable, 32_768)))
    if network.step < fewest:
        return None
    statistics = np.concatenate(parts)[window:]
    # Runs must be long beside the rest between them, or few steps would be at risk.
    spacing = arl or len(statistics) / max(1, int((statistics >= (threshold or 0)).sum()))
    return RunLengths(
        statistics, floor, int(max(1, min(window, spacing / 4, len(statistics) / 50)))
    )
