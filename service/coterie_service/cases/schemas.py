"""The bodies and replies about cases."""

from typing import Annotated, Literal, NotRequired

from pydantic import AfterValidator, BaseModel, Field
from typing_extensions import TypedDict

from coterie.alarms import GroupKind, Label
from coterie_service.alarms.schemas import Author, Ids

CaseState = Literal["open", "closed"]


class CaseAlarm(TypedDict):
    """A short record of an alarm as of its latest event. It stays when the alarm has `expired`."""

    id: str
    state: Literal["firing", "resolved"]
    kind: GroupKind | None
    summary: str | None
    size: int
    onset_step: int
    onset_time: str | None
    opened_step: int
    opened_time: str | None
    raised_at: str | None
    score: float
    rarity: float | None
    rarity_text: str | None
    verdict: Label | None
    silenced_by: str | None
    expired: bool


class HistoryEntry(TypedDict):
    """One thing that happened in a case. `time` is by the clock, and `by` is null for the service.

    By its `type` it also has: `alarm`, the `alarm_id` that joined. `verdict`, an `alarm_id`, a
    `label` and a `note`. `comment`, a `text`. `state` and `assignee`, the new value. `cleared`, the
    ids that were `added` to that list and `removed` from it. `merged`, the `case_id` that became
    part of this case. A change that the service made has a `reason`, and the `alarm_id` behind it.
    """

    type: Literal["alarm", "verdict", "comment", "state", "assignee", "cleared", "merged"]
    time: str
    by: str | None
    alarm_id: NotRequired[str]
    label: NotRequired[Label]
    note: NotRequired[str]
    text: NotRequired[str]
    state: NotRequired[CaseState]
    assignee: NotRequired[str | None]
    added: NotRequired[list[str]]
    removed: NotRequired[list[str]]
    case_id: NotRequired[str]
    reason: NotRequired[Literal["new_alarm", "silenced", "unsilenced", "merged"]]


class Case(TypedDict):
    """The alarms of one session that share a good part of their members.

    `members` has those in most alarms first. `alarm_ids`, `alarms` and `history` have the oldest
    first. `summary`, `rarity` and `rarity_text` are those of the strongest alarm.

    A list of cases has only the first 100 of `members` and `cleared`, and the last 100 of the
    others. It counts the rest in the `omitted_` fields.
    """

    id: str
    session: str
    state: CaseState
    assignee: str | None
    summary: str | None
    rarity: float | None
    rarity_text: str | None
    strongest_alarm_id: str | None
    alarm_ids: list[str]
    alarms: list[CaseAlarm]
    members: list[str]
    cleared: list[str]
    history: list[HistoryEntry]
    omitted_alarms: NotRequired[int]
    omitted_members: NotRequired[int]
    omitted_cleared: NotRequired[int]
    omitted_history: NotRequired[int]


class CasePage(TypedDict):
    """A page of the `total` cases that match. Pass `next` as `after`. It is null on the last."""

    cases: list[Case]
    next: int | None
    total: int


def _one_line(name: str) -> str:
    if any(character < " " for character in name):
        raise ValueError("cannot hold a control character")
    return name.strip()


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("cannot be blank")
    return text


Assignee = Annotated[str, Field(max_length=100), AfterValidator(_one_line)]


class CaseChange(BaseModel, extra="forbid", strict=True):
    """New values for a case. What is left out stays as it is."""

    state: CaseState = Field(default_factory=lambda: "open")  # type: ignore[assignment]
    assignee: Assignee | None = Field(None, description="Null or blank for nobody.")
    cleared: Ids = Field(default_factory=list, description="It replaces the whole list.")
    by: Author = None


class NewComment(BaseModel, extra="forbid", strict=True):
    """A comment on a case."""

    text: Annotated[str, Field(min_length=1, max_length=10_000), AfterValidator(_not_blank)]
    by: Author = None
