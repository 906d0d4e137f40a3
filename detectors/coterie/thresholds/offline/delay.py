"""How long a group of a given size and strength takes to raise its alarm."""

import math

import numpy as np
from typing_extensions import TypedDict

from coterie.core.arrays import Slots
from coterie.methods.simulation.network import RandomNetwork, affordable_steps
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import Settings

BUDGET = 70_000_000
MOST_RUNS, FEWEST_RUNS = 1000, 5
LONGEST_RUN = 5000


class Delay(TypedDict):
    """The snapshots from a group's first to its alarm, both included, in simulated runs.

    Attributes:
        mean: Their average.
        standard_error: That of the mean.
        runs: The number of runs.
    """

    mean: float
    standard_error: float
    runs: int


def estimate_delay(
    settings: Settings, threshold: float, size: int, p1: float, budget: float = BUDGET
) -> Delay | None:
    """Return the delay for a group of `size` nodes that is there from step 1.

    It is None if too few runs end within the work `budget`.
    """
    if affordable_steps(settings, budget) < 5 * FEWEST_RUNS:
        return None
    network = RandomNetwork(settings, seed=1, create=null_model_of(settings).create)
    delays: list[int] = []
    while len(delays) < MOST_RUNS and network.work < budget:
        delay = _first_alarm(network, threshold, network.random_group(size), p1, 1.5 * budget)
        if network.step >= LONGEST_RUN:
            return None
        if delay is not None:
            delays.append(delay)
        network.restart()
    if len(delays) < FEWEST_RUNS:
        return None
    error = float(np.std(delays, ddof=1)) / math.sqrt(len(delays))
    return Delay(
        mean=round(float(np.mean(delays)), 2), standard_error=round(error, 2), runs=len(delays)
    )


def _first_alarm(
    network: RandomNetwork, threshold: float, group: Slots, p1: float, most_work: float
) -> int | None:
    """Run the network until its first alarm and return that step, or None if it takes too long."""
    while network.work < most_work and network.step < LONGEST_RUN:
        start = network.step
        statistics = network.run(1 + start // 2, threshold - 1e-6, group, p1)
        if len(crossed := np.flatnonzero(statistics >= threshold)):
            return start + 1 + int(crossed[0])
    return None
