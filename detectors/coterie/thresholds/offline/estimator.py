"""Estimates the ARL of any threshold: by counting where it can, and otherwise indirectly."""

import math
from collections.abc import Callable
from functools import cached_property

from coterie.methods.simulation.crossings import Crossings
from coterie.methods.simulation.network import Arl
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import Settings
from coterie.thresholds.offline.extrapolation import extrapolate
from coterie.thresholds.offline.run_lengths import BUDGET, FEW_ALARMS, simulate

DIRECT_SHARE = 0.3  # of the budget, where importance sampling has to take over
ENOUGH_TO_COUNT = 80  # false alarms that make a count better than an extrapolation
LEAST_THRESHOLD = 0.001


class Estimator:
    """Simulates a method once, when it is made, and then answers for any threshold."""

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
        """Return the best estimate of a threshold's ARL, or None if the budget bought none."""
        runs = self._runs
        if runs is None:
            return self._indirect_arl(threshold)
        counted, (alarms, at_risk) = runs.arl(threshold), runs.counts(threshold)
        frequent = alarms >= ENOUGH_TO_COUNT or threshold <= runs.floor or at_risk < runs.steps / 4
        if frequent or runs.steps >= FEW_ALARMS * (self._settings.target_arl or math.inf):
            return counted
        if (indirect := self._indirect_arl(threshold)) is None:
            return counted
        # Even a few alarms, or none, say something: the estimate must agree with them.
        value = min(max(indirect.value, counted.lower), counted.upper)
        lower = min(max(indirect.lower, counted.lower), value)
        return Arl(value, lower, max(value, min(indirect.upper, counted.upper)), indirect.how)

    def _indirect_arl(self, threshold: float) -> Arl | None:
        """Return an ARL by importance sampling or extrapolation, but at least the union bound."""
        indirect = self._crossings.arl(threshold) if self._crossings else None
        if indirect is None and self._extrapolated:
            indirect = self._extrapolated(threshold)
        if log_union_arl := self._model.log_union_arl:
            proven = math.exp(min(log_union_arl(threshold), 700))
            if indirect is None or indirect.value < proven:
                how = "extrapolated: too rare to simulate, so the exact union bound stands in"
                return Arl(proven, proven, math.inf, how) if proven > 1 else None
            return indirect._replace(lower=max(indirect.lower, proven))
        return indirect

    def threshold(self, target: float, at_most: float) -> float | None:
        """Return the lowest threshold that is safe for the ARL `target`, if any up to `at_most` is.

        It is a whole number of thousandths.
        """

        def is_safe(thousandths: int) -> bool:
            arl = self.arl(thousandths / 1000)
            return arl is not None and arl.value >= target and arl.lower >= 0.7 * target

        low, high = round(1000 * LEAST_THRESHOLD) - 1, math.floor(1000 * at_most)
        # Estimates run out far above the answer, so look for a safe threshold on the way up.
        for trial in [*range(low + 500, high, max(500, high // 100)), high]:
            if is_safe(trial):
                break
            low = trial
        else:
            return None
        high = trial
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if is_safe(middle) else (middle, high)
        return high / 1000
