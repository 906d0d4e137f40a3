"""The calls that only a host of monitors needs: the service, the commands and the report.

They are internal, and may change in any release.
"""

from coterie.alarms.excerpts import Excerpt
from coterie.hosting.monitor import HostedMonitor
from coterie.hosting.status import (
    SessionDefinition,
    SessionStatus,
    VerdictCounts,
    session_counters,
    session_definition,
    session_status,
)

__all__ = [
    "Excerpt",
    "HostedMonitor",
    "SessionDefinition",
    "SessionStatus",
    "VerdictCounts",
    "session_counters",
    "session_definition",
    "session_status",
]
