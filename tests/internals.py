"""Ways into a monitor that users do not have."""

import io

from coterie import Settings
from coterie.core import checkpoint
from coterie.hosting import HostedMonitor


def hosted(**settings):
    """Return a monitor that keeps its alarms' rows and pictures, as a session's does."""
    return HostedMonitor(Settings.parse(settings))


def pipeline(monitor):
    return monitor._pipeline


def restarted(monitor):
    """Return the monitor as it comes back from a checkpoint."""
    checkpoint.pack(pipeline(monitor).saved() | {"host": {}}, file := io.BytesIO())
    return HostedMonitor.restored(file.getvalue())[0]
