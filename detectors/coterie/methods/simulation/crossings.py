"""Estimates the ARL from weighted samples of a step at which the statistic rises."""

import math
from typing import NamedTuple

from coterie.core.arrays import Floats
from coterie.methods.simulation.network import Arl

FEWEST_EFFECTIVE = 15  # the effective sample size below which there is no estimate


class Crossings(NamedTuple):
    """The result of importance sampling, with one entry in each array for each sample.

    A statistic that dips and crosses again counts twice, so the ARL errs on the low side.

    Attributes:
        now: The statistic at the sampled step.
        before: The highest statistic of the last few steps before it.
        weights: Their sum over any samples is the chance of such a step, with no community.
        least: The lowest threshold for which the samples are valid.
    """

    now: Floats
    before: Floats
    weights: Floats
    least: float = 0.0

    def arl(self, threshold: float) -> Arl | None:
        """Return the ARL at `threshold`, or None if too few samples cross it."""
        crossing = self.weights[(self.now >= threshold) & (self.before < threshold)]
        rate, squares = float(crossing.sum()), float((crossing**2).sum())
        if threshold < self.least or squares == 0 or rate**2 / squares < FEWEST_EFFECTIVE:
            return None
        error = math.exp(2 * math.sqrt(squares) / rate)
        how = f"extrapolated by importance sampling, from {len(crossing):,} weighted crossings"
        return Arl(1 / rate, 1 / rate / error, 1.5 * error / rate, how)
