"""The shapes of replies, which are plain dictionaries and type the OpenAPI file."""

from collections import Counter
from typing import Annotated, Any, NotRequired

from pydantic import BaseModel, Field, field_validator
from typing_extensions import TypedDict

from coterie import Event
from coterie.alarms import Alarm, Label, Member, RankedGroup, Silence
from coterie.hosting import SessionDefinition, SessionStatus, VerdictCounts
from coterie.reading import WhatWasRead


class Session(SessionDefinition, SessionStatus):
    """A detector session. `time` is the start of its last step. `damaged` says what is lost.

    `lateness` is the value in use, in seconds, whether it was given or learned.
    """


class SessionPage(TypedDict):
    """Pass `next` as `after` for the next page. It is null on the last."""

    sessions: list[Session]
    next: str | None


class StepResult(TypedDict):
    """`exact` is there, and false, if es or scan cut its search short."""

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

    `notes` says what had to be guessed, such as a code page. With the setting `where`,
    `filtered_rows` counts the rows that it left out.
    """

    step: int
    accepted: int
    late: int
    self_loops: int
    events: list[Event]
    filtered_rows: NotRequired[int]
    skipped_rows: NotRequired[int]
    notes: NotRequired[list[str]]
    faults: NotRequired[list[str]]


class TracePoint(StepResult):
    time: str | None


class Trace(TypedDict):
    """Recent steps, oldest first. The middle of a long gap is left out."""

    trace: list[TracePoint]


class GroupList(TypedDict):
    groups: list[RankedGroup]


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


class MemberPage(Member, AlarmPage):
    """With its alarms, newest first. `GET /v1/alarms?member=&order=newest` takes `next`."""


class SilencePage(TypedDict):
    silences: list[Silence]
    next: str | None


class NewVerdict(BaseModel, extra="forbid"):
    label: Label
    note: str = Field("", max_length=10_000)
    by: str | None = Field(None, max_length=100, description="With keys, the key's name is used.")

    @field_validator("note", mode="before")
    @classmethod
    def _none_is_empty(cls, note: object) -> object:
        return "" if note is None else note


class NewSilence(BaseModel, extra="forbid", strict=True):
    members: list[Annotated[str, Field(min_length=1, max_length=1024)] | int] = Field(
        min_length=1, max_length=10_000
    )
    reason: str = Field("", max_length=10_000)
    until: str | float | None = Field(None, description="By the clock. Default: for good.")


class RowPage(TypedDict):
    """Each row has its original columns. `note` says what is missing, if anything."""

    rows: list[dict[str, Any]]
    next: int | None
    note: NotRequired[str]


class EventPage(TypedDict):
    """Pass the last event's cursor as `after` for the next page."""

    events: list[Event]


class Health(TypedDict):
    status: str


class Preview(TypedDict):
    """`bucket` is one that suits the times; null for a stack of matrices.

    A session with `settings` reads the file as it was read here.
    """

    rows: int
    skipped_rows: int
    bucket: str | None
    notes: list[str]
    settings: dict[str, Any]
    read: WhatWasRead


def tally(labels: Counter[str]) -> VerdictCounts:
    confirmed, harmless, unsure = labels["confirmed"], labels["harmless"], labels["unsure"]
    share = confirmed / labels.total() if labels.total() else None
    return VerdictCounts(
        confirmed=confirmed, harmless=harmless, unsure=unsure, confirmed_share=share
    )
