"""The shapes of replies. They are plain dictionaries, and type the OpenAPI file."""

from typing import Any, NotRequired

from typing_extensions import TypedDict

from coterie.events import Alarm, Event
from coterie.monitor import State
from coterie.thresholds.calculator import Calibration
from coterie.warmup import WarmupStatus


class SessionDefinition(TypedDict):
    id: str
    settings: dict[str, Any]
    calibration: Calibration


class SessionStatus(TypedDict):
    state: State
    warmup: WarmupStatus | None
    step: int
    time: str | None
    statistic: float | None
    threshold: float | None
    nodes: int
    counters: dict[str, int]
    damaged: NotRequired[str]


class Session(SessionDefinition, SessionStatus):
    """A detector session. `time` is the start of its last step. `damaged` says what is lost."""


class SessionPage(TypedDict):
    """Pass `next` as `after` for the next page. It is null on the last."""

    sessions: list[Session]
    next: str | None


class StepResult(TypedDict):
    """`exact` is there, and false, if es stopped its search at `search_limit`."""

    step: int
    statistic: float | None
    threshold: float | None
    alarm: bool
    exact: NotRequired[bool]


class SnapshotsReply(TypedDict):
    """`skipped` lists steps that were taken too long ago to compare."""

    step: int
    results: list[StepResult]
    events: list[Event]
    skipped: NotRequired[list[int]]


class EdgesReply(TypedDict):
    """With `skip_bad_rows`, `faults` says why the first few of `skipped_rows` were bad.

    `notes` says what had to be guessed, such as a code page.
    """

    step: int
    accepted: int
    late: int
    self_loops: int
    events: list[Event]
    skipped_rows: NotRequired[int]
    notes: NotRequired[list[str]]
    faults: NotRequired[list[str]]


class TracePoint(StepResult):
    time: str | None


class Trace(TypedDict):
    """Recent steps, oldest first. The middle of a long gap is left out."""

    trace: list[TracePoint]


class StoredAlarm(Alarm):
    """An alarm as of its latest event."""

    session: str
    opened_step: int
    opened_time: str | None
    resolved_step: int | None
    resolved_time: str | None


class AlarmPage(TypedDict):
    """Pass `next` as `after` for the next page. It is null on the last."""

    alarms: list[StoredAlarm]
    next: int | None


class EventPage(TypedDict):
    """Pass the last event's cursor as `after` for the next page."""

    events: list[Event]


class Health(TypedDict):
    status: str
