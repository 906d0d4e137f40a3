"""Describes a monitor as the API and the report show a session."""

from typing import Any, NotRequired

from typing_extensions import TypedDict

from coterie.engine.notices import UNMATCHED
from coterie.monitor import Monitor, State
from coterie.stream.warmup import WarmupStatus
from coterie.thresholds.offline.calculator import Calibration


class SessionDefinition(TypedDict):
    """The part of a session that changes only when it is created or retuned."""

    id: str
    settings: dict[str, Any]
    id_rules: NotRequired[int]
    calibration: Calibration


class VerdictCounts(TypedDict):
    """The number of alarms with each verdict. `confirmed_share` is of all that have one."""

    confirmed: int
    harmless: int
    unsure: int
    confirmed_share: float | None


class SessionStatus(TypedDict):
    """The part of a session that changes with its input."""

    state: State
    warmup: WarmupStatus | None
    step: int
    time: str | None
    statistic: float | None
    threshold: float | None
    nodes: int
    counters: dict[str, int]
    lateness: NotRequired[float]
    verdicts: NotRequired[VerdictCounts]
    notices: NotRequired[list[str]]
    damaged: NotRequired[str]


def session_definition(session_id: str, monitor: Monitor) -> SessionDefinition:
    """Return a session's id, settings and calibration."""
    # Released clients refuse a name in `settings` that they do not know. So `id_rules` stands
    # beside it, and `links` is in it only for a session that has links.
    settings = monitor.settings
    left_out = {"id_rules"} if settings.links else {"id_rules", "links"}
    return {
        "id": session_id,
        "settings": settings.model_dump(exclude=left_out),
        "id_rules": settings.id_rules,
        "calibration": monitor.calibration,
    }


def session_status(monitor: Monitor) -> SessionStatus:
    """Return a session's state as of its last step."""
    return {
        "state": monitor.state,
        "warmup": monitor.warmup,
        "step": monitor.step,
        "time": monitor.time_of(monitor.step),
        "statistic": monitor.statistic,
        "threshold": monitor.threshold,
        "nodes": monitor.node_count,
        "counters": session_counters(monitor),
        "lateness": monitor.lateness,
        "notices": [n for n in monitor.notices() if not monitor.warmup or n.startswith(UNMATCHED)],
    }


def session_counters(monitor: Monitor) -> dict[str, int]:
    """Return a monitor's counters by name, with its number of snapshots."""
    return {"snapshots": monitor.step, **vars(monitor.counters)}
