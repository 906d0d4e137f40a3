"""Raises an alarm when a tight group emerges in a stream of interactions."""

from importlib import import_module
from typing import TYPE_CHECKING

from coterie.alarms.events import Event, Progress, Result
from coterie.errors import InputError, LimitError
from coterie.limits import Limits
from coterie.settings import Settings

if TYPE_CHECKING:
    from coterie.calibration.calculator import calculate_threshold
    from coterie.monitor.monitor import Monitor

__all__ = [
    "Event",
    "InputError",
    "LimitError",
    "Limits",
    "Monitor",
    "Progress",
    "Result",
    "Settings",
    "calculate_threshold",
]

# These import Numba, which `coterie --help` should not wait for.
_DEFERRED = {"Monitor": "coterie.monitor", "calculate_threshold": "coterie.calibration"}


def __getattr__(name: str) -> object:
    if name not in _DEFERRED:
        raise AttributeError(f"module 'coterie' has no attribute {name!r}")
    return getattr(import_module(_DEFERRED[name]), name)
