"""Run lengths beyond those simulated.

For es and hmix the tail follows the union bound, which is known exactly and has the steps of
their lattice in the right places. Simulation supplies how far above that bound the ARL lies.
"""

import math
from collections.abc import Callable

from coterie.methods.simulation.network import Arl
from coterie.thresholds.offline.run_lengths import RunLengths

FEWEST_ALARMS = 12


def extrapolate(
    runs: RunLengths, log_union_arl: Callable[[float], float] | None
) -> Callable[[float], Arl] | None:
    """The ARL of thresholds above the simulated ones, or None if too few were."""

    def shape(threshold: float) -> float:
        return log_union_arl(threshold) if log_union_arl else threshold

    points = _measured_points(runs)
    if not points:
        return None
    level, alarms, log_arl = points[0]
    anchor, slope, doubt = shape(level), 0.5, 0.25
    if len(points) > 1 and anchor - shape(points[-1][0]) > 0.3:
        span = anchor - shape(points[-1][0])
        slope, doubt = (log_arl - points[-1][2]) / span, 1 / math.sqrt(alarms) / span
    # Its bound limits how fast the ARL grows in the long run, however steep it is here.
    slope, doubt = min(max(slope, 0.1), 1.0), doubt + 0.05
    how = f"extrapolated from {alarms:,} false alarms at {level:.4g} in {runs.steps:,} snapshots"

    def arl(threshold: float) -> Arl:
        position = shape(threshold)
        beyond = max(0.0, position - anchor)
        middle = log_arl + slope * beyond
        error = math.hypot(2 / math.sqrt(alarms), 2 * doubt * beyond)
        logs = [middle, max(middle - error, log_arl - 2 / math.sqrt(alarms)), middle + error]
        proven = position if log_union_arl else 0.0
        value, lower, upper = (math.exp(min(max(x, proven), 700)) for x in logs)
        return Arl(value, lower, upper, how)

    return arl


def _measured_points(runs: RunLengths) -> list[tuple[float, int, float]]:
    """(threshold, false alarms, log ARL), from the highest level that is well measured down."""
    points = []
    for level in (runs.levels[::-1] - 1e-7).tolist():
        alarms, at_risk = runs.counts(level)
        if at_risk < runs.steps / 4:
            break
        if alarms >= FEWEST_ALARMS:
            points.append((level, alarms, math.log(at_risk / alarms)))
    enough = min(60, points[-1][1] / 5) if points else 0
    return [point for point in points if point[1] >= enough]
