"""How long an alert must fire before Alertmanager is sure to have announced it.

Alertmanager looks at a group `group_wait` after its first alert, and from then on every
`group_interval`. An alert that starts and ends between two looks is never announced as firing.
"""

import re
import time
from collections.abc import Iterator
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import httpx
import msgspec

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_536_000}


class _Route(msgspec.Struct):
    group_by: list[str] | None = None
    group_wait: str | None = None
    group_interval: str | None = None
    routes: list["_Route"] = []


class _ConfigFile(msgspec.Struct):
    route: _Route


class _LoadedConfig(msgspec.Struct):
    original: str


class _StatusReply(msgspec.Struct):
    config: _LoadedConfig
    uptime: datetime  # when it started


_DEFAULTS = _Route([], "30s", "5m")


class AlertmanagerTiming(NamedTuple):
    """What the service needs to know of one Alertmanager's timers and clock."""

    hold: float  # the seconds that an alert must fire
    started_at: float = 0  # when Alertmanager started, by our clock
    clock_ahead: float = 0  # the seconds by which its clock is ahead of ours


def default_timing() -> AlertmanagerTiming:
    """Return the timing of an Alertmanager with the default configuration."""
    return AlertmanagerTiming(_hold_seconds(_DEFAULTS))


def read_timing(reply: httpx.Response) -> AlertmanagerTiming:
    """Return the timing that Alertmanager's reply to GET /api/v2/status implies."""
    status = msgspec.json.decode(reply.raise_for_status().content, type=_StatusReply)
    route = msgspec.yaml.decode(status.config.original, type=_ConfigFile).route
    date = reply.headers.get("Date")
    ahead = parsedate_to_datetime(date).timestamp() - time.time() if date else 0
    return AlertmanagerTiming(
        _hold_seconds(route), status.uptime.timestamp() - ahead, max(0, ahead)
    )


def _hold_seconds(root: _Route) -> float:
    """Return the longest wait of any route, whichever our alerts take, with a margin for delay."""
    return 1.1 * max(_waits(root, _DEFAULTS)) + 2


def _waits(route: _Route, parent: _Route) -> Iterator[float]:
    """Yield the seconds that an alert could wait in a route or in those below it."""
    own = _Route(
        parent.group_by if route.group_by is None else route.group_by,
        route.group_wait or parent.group_wait,
        route.group_interval or parent.group_interval,
    )
    yield _seconds(own.group_wait)
    if not {"alarm_id", "..."} & set(own.group_by or ()):  # so it can join a running group
        yield _seconds(own.group_interval)
    for child in route.routes:
        yield from _waits(child, own)


def _seconds(duration: str | None) -> float:
    parts = re.findall(r"(\d+)(ms|[smhdwy])", duration or "")
    return sum(int(count) * _SECONDS[unit] for count, unit in parts)
