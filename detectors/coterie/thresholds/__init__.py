"""Where a threshold comes from, for every method."""

from coterie.thresholds.offline.calculator import (
    Calibration,
    calculate_threshold,
    calibrate,
    simulates,
)

__all__ = ["Calibration", "calculate_threshold", "calibrate", "simulates"]
