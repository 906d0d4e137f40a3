"""The best simulated ARL for any threshold: counted where it can be, else extrapolated."""

import math
from collections.abc import Callable
from functools import cached_property

from coterie.methods.simulation.crossings import Crossings
from coterie.methods.simulation.network import Arl
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import Settings
from coterie.thresholds.offline.extrapolation import extrapolate
from coterie.thresholds.offline.run_lengths import BUDGET, FEW, simulate

DIRECT_SHARE = 0.3  # of the budget, where importance sampling has to take over
COUNTED = 80  # false alarms that make a count better than an extrapolation
LEAST_THRESHOLD = 0.001


class Estimator:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._model = settings, null_model_of(settings)
        self._runs = simulate(settings, BUDGET, DIRECT_SHARE if self._model.sample_crossings else 1)

    @cached_property
    def _crossings(self) -> Crossings | None:
        sample = self._model.sample_crossings
        return sample((1 - DIRECT_SHARE) * BUDGET) if sample else None

    @cached_property
    def _extrapolated(self) -> Callable[[float], Arl] | None:
        return extrapolate(self._runs, self._model.log_union_arl) if self._runs else None

    def arl(self, threshold: float) -> Arl | None:
        runs = self._runs
        if runs is None:
            return self._guess(threshold)
        counted, (alarms, at_risk) = runs.arl(threshold), runs.counts(threshold)
        frequent = alarms >= COUNTED or threshold <= runs.floor or at_risk < runs.steps / 4
        if frequent or runs.steps >= FEW * (self._settings.target_arl or math.inf):
            return counted
        if (guess := self._guess(threshold)) is None:
            return counted
        # Even a few alarms, or none, say something: the guess must agree with them.
        value = min(max(guess.value, counted.lower), counted.upper)
        lower = min(max(guess.lower, counted.lower), value)
        return Arl(value, lower, max(value, min(guess.upper, counted.upper)), guess.how)

    def _guess(self, threshold: float) -> Arl | None:
        guess = self._crossings.arl(threshold) if self._crossings else None
        if guess is None and self._extrapolated:
            guess = self._extrapolated(threshold)
        if log_union_arl := self._model.log_union_arl:
            proven = math.exp(min(log_union_arl(threshold), 700))
            if guess is None or guess.value < proven:
                how = "extrapolated: too rare to simulate, so the exact union bound stands in"
                return Arl(proven, proven, math.inf, how) if proven > 1 else None
            return guess._replace(lower=max(guess.lower, proven))
        return guess

    def threshold(self, target: float, at_most: float) -> float | None:
        """The lowest threshold that is safe for `target`, if there is one up to `at_most`."""

        def safe(thousandths: int) -> bool:
            arl = self.arl(thousandths / 1000)
            return arl is not None and arl.value >= target and arl.lower >= 0.7 * target

        low, high = round(1000 * LEAST_THRESHOLD) - 1, math.floor(1000 * at_most)
        # Estimates run out far above the answer, so look for a safe threshold on the way up.
        for rung in [*range(low + 500, high, max(500, high // 100)), high]:
            if safe(rung):
                break
            low = rung
        else:
            return None
        high = rung
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if safe(middle) else (middle, high)
        return high / 1000
