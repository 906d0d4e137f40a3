"""The replies about sessions. They are plain dictionaries, and their types describe the API."""

from typing import Annotated, NotRequired

from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from coterie import Event
from coterie.alarms import RankedGroup
from coterie.hosting import Offsets, SessionDefinition, SessionStatus

_Text = Annotated[str, Field(max_length=2000)]


class NewUpload(BaseModel, extra="forbid", strict=True):
    """Says that a session's input was one file, and that all of it has been sent."""

    file: _Text = Field(description="The file's name.")
    notes: list[_Text] = Field([], max_length=100, description="How it was read.")
    options: dict[_Text, _Text] = Field({}, max_length=100, description="What its sender chose.")


class Upload(TypedDict):
    """The file that was run through a session. It is `finished` until other input follows it."""

    file: str
    notes: list[str]
    options: dict[str, str]
    time: str
    finished: bool


class Session(SessionDefinition, SessionStatus):
    """A session: one monitored stream, with its settings and its present state.

    `time` is the start of its last snapshot. `lateness` is the value in use, in seconds, whether it
    was given or learned. `damaged` is present if its stored state cannot be read, and says why.
    `id_rules` is the edition of the rules by which it folds ids, and is 1 if absent.
    `offsets` says how far it has got in each partition of the Kafka topics that feed it.
    """

    upload: NotRequired[Upload]
    offsets: NotRequired[Offsets]


class SessionPage(TypedDict):
    """A page of the `total` sessions. Pass `next` as `after`. It is null on the last."""

    sessions: list[Session]
    next: str | None
    total: int


class StepResult(TypedDict):
    """The result of one snapshot. `exact` is present, and false, if the search was cut short."""

    step: int
    statistic: float | None
    threshold: float | None
    alarm: bool
    exact: NotRequired[bool]


class SnapshotsReply(TypedDict):
    """The result of each snapshot, and the events that they caused.

    `skipped` lists repeated snapshots that were first taken too long ago to be compared.
    `omitted_events` counts further events that were too large for the reply. They are the
    session's next ones in `GET /v1/events`.
    """

    step: int
    results: list[StepResult]
    events: list[Event]
    skipped: NotRequired[list[int]]
    omitted_events: NotRequired[int]


class EdgesReply(TypedDict):
    """What became of the edges, and the events of the buckets that closed.

    With `skip_bad_rows`, `faults` says why the first few of `skipped_rows` were bad. `notes` says
    what had to be guessed, such as a code page. With the setting `where`, `filtered_rows` counts
    the rows that it left out. `omitted_events` is as in the reply to snapshots.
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
    omitted_events: NotRequired[int]


class TracePoint(StepResult):
    """The result of one snapshot, with the time at which its bucket starts."""

    time: str | None


class Trace(TypedDict):
    """A session's recent snapshots, oldest first. The middle of a long gap is left out."""

    trace: list[TracePoint]


class GroupsReply(TypedDict):
    """The strongest groups that a session has seen, in the order in which to read them.

    `total` counts all that it has ranked.
    """

    groups: list[RankedGroup]
    total: int
