"""The bodies and replies about alarms, verdicts and silences."""

from typing import Annotated, NotRequired

from pydantic import BaseModel, Field, field_validator
from typing_extensions import TypedDict

from coterie import Event
from coterie.alarms import Alarm, Label, Member, Silence


class StoredAlarm(Alarm):
    """An alarm as of its latest event, with its session and when it opened and resolved."""

    session: str
    opened_step: int
    opened_time: str | None
    resolved_step: int | None
    resolved_time: str | None


class MatchedIds(TypedDict):
    """The ten shortest of an alarm's present and former members that match, and how many do."""

    ids: list[str]
    total: int


class AlarmPage(TypedDict):
    """A page of the `total` alarms that match. Pass `next` as `after`. It is null on the last.

    With `member_contains`, `matches` says for each alarm's id which of its members matched.
    """

    alarms: list[StoredAlarm]
    next: int | None
    total: int
    matches: NotRequired[dict[str, MatchedIds]]


class MemberPage(Member, AlarmPage):
    """A member's partners and activity, and its alarms with the newest first.

    For further alarms, pass `next` as `after` to `GET /v1/alarms?member=&order=newest`.
    """


class SilencePage(TypedDict):
    """A page of the `total` silences. Pass `next` as `after`. It is null on the last."""

    silences: list[Silence]
    next: str | None
    total: int


class EventPage(TypedDict):
    """A page of events. Pass the last event's cursor as `after` for the next page.

    `more` says whether there are later events already.
    """

    events: list[Event]
    more: bool


Author = Annotated[
    str | None, Field(max_length=100, description="With keys, the key's name is used.")
]


class NewVerdict(BaseModel, extra="forbid"):
    """An analyst's decision on an alarm. Any earlier one stays in the history of its case."""

    label: Label
    note: str = Field("", max_length=10_000)
    by: Author = None

    @field_validator("note", mode="before")
    @classmethod
    def _none_is_empty(cls, note: object) -> object:
        return "" if note is None else note


Ids = Annotated[
    list[Annotated[str, Field(min_length=1, max_length=1024)] | int], Field(max_length=10_000)
]


class NewSilence(BaseModel, extra="forbid", strict=True):
    """A group whose later alarms are to be recorded, but not delivered. It needs one id or more."""

    members: Ids = Field([], description="Ids whose sides, if they have any, are to be inferred.")
    sources: Ids = Field([], description="Ids that count only as sources.")
    targets: Ids = Field([], description="Ids that count only as targets.")
    reason: str = Field("", max_length=10_000)
    until: str | float | None = Field(
        None, description="When it ends, by the clock and not the stream's times. Default: never."
    )
