"""When a swarm began and ended."""

import math

import numpy as np

from coterie.core.arrays import Ints


def burst_span(arrivals: Ints, rate: float, usual_rate: float) -> tuple[int, int]:
    """Return the first and last place of the stretch of `arrivals` that looks most like a swarm.

    That is the stretch with the highest Poisson likelihood ratio of a raised rate to the usual one.
    The raised rate is modest, so that the stragglers of a fast swarm are still part of it.
    """
    usual_rate = min(max(usual_rate, 1e-3), rate / 2)
    raised_rate = min(rate, max(0.5, 4 * usual_rate))
    break_even = (raised_rate - usual_rate) / math.log(raised_rate / usual_rate)
    sums = np.append(0, np.cumsum(arrivals - break_even))
    last = int(np.argmax(sums[1:] - np.minimum.accumulate(sums[:-1])))
    return int(np.argmin(sums[: last + 1])), last
