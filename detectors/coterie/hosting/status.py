"""A monitor as the API and the report describe it."""

from typing import Any, NotRequired

from typing_extensions import TypedDict

from coterie.monitor import Monitor, State
from coterie.stream.warmup import WarmupStatus
from coterie.thresholds.offline.calculator import Calibration


class SessionDefinition(TypedDict):
    id: str
    settings: dict[str, Any]
    calibration: Calibration


class VerdictCounts(TypedDict):
    """Alarms by label. `confirmed_share` is of all that have one."""

    confirmed: int
    harmless: int
    unsure: int
    confirmed_share: float | None


class SessionStatus(TypedDict):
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
    settings = monitor.settings.model_dump()
    return {"id": session_id, "settings": settings, "calibration": monitor.calibration}


def session_status(monitor: Monitor) -> SessionStatus:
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
        "notices": [] if monitor.warmup else monitor.notices(),
    }


def session_counters(monitor: Monitor) -> dict[str, int]:
    return {"snapshots": monitor.step, **vars(monitor.counters)}
