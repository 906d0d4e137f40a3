"""The ARL from weighted samples of the moment at which a statistic rises."""

import math
from typing import NamedTuple

from coterie.core.arrays import Floats
from coterie.methods.simulation.network import Arl

FEWEST_EFFECTIVE = 15


class Crossings(NamedTuple):
    """Weights add up to a chance a step, with no community.

    A statistic that dips and crosses again counts twice, so the ARL errs on the low side.
    """

    now: Floats
    before: Floats  # the highest statistic of the last few steps
    weights: Floats
    least: float = 0.0  # thresholds below this were not sampled for

    def arl(self, threshold: float) -> Arl | None:
        crossing = self.weights[(self.now >= threshold) & (self.before < threshold)]
        rate, squares = float(crossing.sum()), float((crossing**2).sum())
        if threshold < self.least or squares == 0 or rate**2 / squares < FEWEST_EFFECTIVE:
            return None
        error = math.exp(2 * math.sqrt(squares) / rate)
        how = f"extrapolated by importance sampling, from {len(crossing):,} weighted crossings"
        return Arl(1 / rate, 1 / rate / error, 1.5 * error / rate, how)
