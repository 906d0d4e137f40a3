"""How long a community of a given size and strength takes to raise its alarm."""

import math

import numpy as np
from typing_extensions import TypedDict

from coterie.methods.simulation.network import RandomNetwork, affordable_steps
from coterie.methods.simulation.null_model import null_model_of
from coterie.settings import Settings

BUDGET = 70_000_000
MOST_RUNS, FEWEST_RUNS = 1000, 5
LONGEST_RUN = 5000


class Delay(TypedDict):
    """Snapshots from a community's first to its alarm, both included, in simulated runs."""

    mean: float
    standard_error: float
    runs: int


def estimate_delay(
    settings: Settings, threshold: float, size: int, p1: float, budget: float = BUDGET
) -> Delay | None:
    """For a community that is there from step 1. None if too few runs end within the budget."""
    if affordable_steps(settings, budget) < 5 * FEWEST_RUNS:
        return None
    network = RandomNetwork(settings, seed=1, create=null_model_of(settings).create)
    delays: list[int] = []
    while len(delays) < MOST_RUNS and network.work < budget:
        group = network.random_group(size)
        crossed = np.empty(0, np.int64)
        while not len(crossed) and network.work < 1.5 * budget and network.step < LONGEST_RUN:
            start = network.step
            statistics = network.run(1 + start // 2, threshold - 1e-6, group, p1)
            crossed = start + 1 + np.flatnonzero(statistics >= threshold)
        if network.step >= LONGEST_RUN:
            return None
        delays += crossed[:1].tolist()
        network.restart()
    if len(delays) < FEWEST_RUNS:
        return None
    error = float(np.std(delays, ddof=1)) / math.sqrt(len(delays))
    return Delay(
        mean=round(float(np.mean(delays)), 2), standard_error=round(error, 2), runs=len(delays)
    )
