"""Joins reading, stream, method, threshold and alarms."""

from coterie.alarms.excerpts import Excerpt
from coterie.compat.format1 import is_format_1
from coterie.core.checkpoint import pack, unpack
from coterie.monitor.monitor import Monitor, State
from coterie.monitor.status import (
    SessionDefinition,
    SessionStatus,
    Verdicts,
    session_counters,
    session_definition,
    session_status,
)
from coterie.stream.snapshots import matrix_rows
from coterie.stream.warmup import WarmupStatus

__all__ = [
    "Excerpt",
    "Monitor",
    "SessionDefinition",
    "SessionStatus",
    "State",
    "Verdicts",
    "WarmupStatus",
    "is_format_1",
    "matrix_rows",
    "pack",
    "session_counters",
    "session_definition",
    "session_status",
    "unpack",
]
