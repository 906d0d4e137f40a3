"""Raises an alarm when a tight group emerges in a stream of interactions."""

from importlib import import_module
from typing import TYPE_CHECKING

from coterie.alarms.events import Event, Progress, Result
from coterie.errors import InputError, LimitError
from coterie.limits import Limits
from coterie.settings import Settings

if TYPE_CHECKING:
    from coterie.client import Client
    from coterie.monitor import Monitor
    from coterie.report.detection import detect, detect_each
    from coterie.report.findings import Alarm, Group
    from coterie.report.results import Report
    from coterie.sample_data import sample, sample_truth
    from coterie.thresholds.offline.calculator import calculate_threshold

__all__ = [
    "Alarm",
    "Client",
    "Event",
    "Group",
    "InputError",
    "LimitError",
    "Limits",
    "Monitor",
    "Progress",
    "Report",
    "Result",
    "Settings",
    "calculate_threshold",
    "detect",
    "detect_each",
    "sample",
    "sample_truth",
]

# These import Numba or polars, which `coterie --help` should not wait for.
_DEFERRED = {
    "Monitor": "coterie.monitor",
    "calculate_threshold": "coterie.thresholds",
    "Client": "coterie.client",
    "detect": "coterie.report.detection",
    "detect_each": "coterie.report.detection",
    "sample": "coterie.sample_data",
    "sample_truth": "coterie.sample_data",
    "Report": "coterie.report.results",
    "Alarm": "coterie.report.findings",
    "Group": "coterie.report.findings",
}


def __getattr__(name: str) -> object:
    if name == "spark":  # so that `import coterie` is enough, although pyspark is optional
        return import_module("coterie.spark")
    if name not in _DEFERRED:
        raise AttributeError(f"module 'coterie' has no attribute {name!r}")
    return getattr(import_module(_DEFERRED[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
