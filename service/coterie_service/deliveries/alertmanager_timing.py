"""How long an alert must fire before an Alertmanager is sure to have told of it.

Alertmanager looks at a group once `group_wait` after its first alert, and from then on every
`group_interval`. An alert that starts and ends between two looks is never told as firing.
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


class _File(msgspec.Struct):
    route: _Route


class _Config(msgspec.Struct):
    original: str


class _Status(msgspec.Struct):
    config: _Config
    uptime: datetime  # when it started


_DEFAULTS = _Route([], "30s", "5m")


class Timing(NamedTuple):
    hold: float
    started_at: float = 0  # by our clock
    clock_ahead: float = 0


def default_timing() -> Timing:
    return Timing(_hold(_DEFAULTS))


def read_timing(reply: httpx.Response) -> Timing:
    """From the reply to GET /api/v2/status."""
    status = msgspec.json.decode(reply.raise_for_status().content, type=_Status)
    route = msgspec.yaml.decode(status.config.original, type=_File).route
    date = reply.headers.get("Date")
    ahead = parsedate_to_datetime(date).timestamp() - time.time() if date else 0
    return Timing(_hold(route), status.uptime.timestamp() - ahead, max(0, ahead))


def _hold(root: _Route) -> float:
    """The slowest route counts, whichever our alerts take. The margin is for a late look."""
    return 1.1 * max(_waits(root, _DEFAULTS)) + 2


def _waits(route: _Route, parent: _Route) -> Iterator[float]:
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
