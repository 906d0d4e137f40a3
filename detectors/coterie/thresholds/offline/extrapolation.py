"""Extends the simulated run lengths to higher thresholds.

The log of the ARL is taken to be linear in a threshold's *position*. That is the threshold itself,
or the log of its union bound where a method has one. The bound is known exactly and has the steps
of the statistic's lattice in the right places, so simulation need only say how far above it the
ARL lies.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from coterie.methods.simulation.network import Arl
from coterie.thresholds.offline.run_lengths import RunLengths

FEWEST_ALARMS = 12


class _Measurement(NamedTuple):
    threshold: float
    alarms: int
    log_arl: float


def extrapolate(
    runs: RunLengths, log_union_arl: Callable[[float], float] | None
) -> Callable[[float], Arl] | None:
    """Return a function from a high threshold to its ARL, or None if too few alarms were seen."""
    if not (points := _measurements(runs)):
        return None
    position_of = log_union_arl or float
    level, alarms, log_arl = points[0]
    start, count_error = position_of(level), 2 / math.sqrt(alarms)
    slope, slope_error = _slope(points[0], points[-1], start - position_of(points[-1].threshold))
    how = f"extrapolated from {alarms:,} false alarms at {level:.4g} in {runs.steps:,} snapshots"

    def arl(threshold: float) -> Arl:
        position = position_of(threshold)
        beyond = max(0.0, position - start)
        middle, error = log_arl + slope * beyond, math.hypot(count_error, 2 * slope_error * beyond)
        logs = [middle, max(middle - error, log_arl - count_error), middle + error]
        proven = position if log_union_arl else 0.0
        value, lower, upper = (math.exp(min(max(x, proven), 700)) for x in logs)
        return Arl(value, lower, upper, how)

    return arl


def _slope(highest: _Measurement, lowest: _Measurement, span: float) -> tuple[float, float]:
    """Return the slope of the log ARL between two points that lie `span` apart, and its error."""
    slope, error = 0.5, 0.25
    if span > 0.3:
        slope = (highest.log_arl - lowest.log_arl) / span
        error = 1 / math.sqrt(highest.alarms) / span
    # The bound limits how fast the ARL grows in the long run, however steep it is here.
    return min(max(slope, 0.1), 1.0), error + 0.05


def _measurements(runs: RunLengths) -> list[_Measurement]:
    """Return the thresholds whose ARL is well measured, the highest first."""
    points = []
    for level in (runs.levels[::-1] - 1e-7).tolist():
        alarms, at_risk = runs.counts(level)
        if at_risk < runs.steps / 4:
            break
        if alarms >= FEWEST_ALARMS:
            points.append(_Measurement(level, alarms, math.log(at_risk / alarms)))
    enough = min(60, points[-1].alarms / 5) if points else 0
    return [point for point in points if point.alarms >= enough]
