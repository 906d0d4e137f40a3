"""What a monitor reports. Events are plain dictionaries, the same in Python and in JSON."""

from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from coterie.core.state import Stateful
from coterie.methods.spec import GroupKind

Side = Literal["source", "target"]
Role = Literal["sender", "receiver", "both"]
Shape = Literal["clique", "cycle", "fan_in", "fan_out", "two_sided", "mixed"]


class MemberEvidence(TypedDict):
    """One member's part in a group.

    `edges` counts its edges to the others, and `share` is its part of the group's. `sent` and
    `received` count rows, and `amount` totals both kinds. The snapshots and times are those of its
    own first and last row in the group. With `links`, a value has its column as `link`.
    """

    id: str
    edges: int
    expected_edges: float
    share: float
    side: NotRequired[Side]
    link: NotRequired[str]
    sent: NotRequired[int | None]
    received: NotRequired[int | None]
    role: NotRequired[Role | None]
    amount: NotRequired[float | None]
    usual_amount: NotRequired[float | None]
    first_step: NotRequired[int | None]
    last_step: NotRequired[int | None]
    first_row_time: NotRequired[str | None]
    last_row_time: NotRequired[str | None]


class PairEvidence(TypedDict):
    """Two members, and the number of snapshots in which they had an edge."""

    source: str
    target: str
    edges: int
    amount: NotRequired[float | None]


class Flow(TypedDict):
    """The rows from one member to another, and their total amount."""

    source: str
    target: str
    rows: int
    amount: float | None


class Burst(TypedDict):
    """Some of a group's rows that came close together, and how many members had a part in them."""

    first_step: int
    last_step: int
    first_row_time: str | None
    last_row_time: str | None
    rows: int
    members: int


class Distinctive(TypedDict):
    """A value that a `share` of a group's rows have, against a `usual_share` of the network's.

    For a range of numbers, `value` reads as `900 to 990`, and `low` and `high` are its ends. An
    entry with a `member` is about the rows that this member sent, and `others_share` is that of the
    group's other rows, if it has any. `mutual` marks a member whose partners mostly send the same,
    so that they are a group within the group.
    """

    column: str
    value: str
    share: float
    usual_share: float
    low: NotRequired[float]
    high: NotRequired[float]
    member: NotRequired[str]
    others_share: NotRequired[float]
    mutual: NotRequired[bool]


class Shared(TypedDict):
    """How many values of one column of `links` a group's accounts share."""

    column: str
    values: int


class Evidence(TypedDict):
    """What happened among a group's members, from its first row to its last.

    Those lie in the `snapshots` snapshots from `first_step` on. `pairs` counts the pairs that had a
    row. `exact` is false if the search was cut short. `usual_amount` is what the members would
    usually send, to anyone, in as many snapshots. `flows` has the busiest 500. `members` begins
    with the core. It and `new_members` cover 1,000 members, and `omitted_members` counts the rest.
    `shared` is there only with the setting `links`.
    """

    observed_edges: int
    expected_edges: float
    snapshots: int
    exact: bool
    members: list[MemberEvidence]
    strongest_pairs: list[PairEvidence]
    new_members: NotRequired[list[str]]
    first_step: NotRequired[int]
    first_time: NotRequired[str | None]
    shape: NotRequired[Shape | None]
    rows: NotRequired[int | None]
    amount: NotRequired[float | None]
    usual_amount: NotRequired[float | None]
    flows: NotRequired[list[Flow] | None]
    omitted_members: NotRequired[int]
    first_row_time: NotRequired[str | None]
    last_row_time: NotRequired[str | None]
    pairs: NotRequired[int | None]
    shape_text: NotRequired[str | None]
    bursts: NotRequired[list[Burst] | None]
    distinctive: NotRequired[list[Distinctive] | None]
    shared: NotRequired[list[Shared]]


class Sides(TypedDict):
    """The group's two sides, with the setting `bipartite`."""

    sources: list[str]
    targets: list[str]


class Peak(TypedDict):
    """An alarm's highest score so far, and when it had it."""

    score: float
    step: int
    time: str | None


class MemberChange(TypedDict):
    """Who joined and who left an alarm's group at one snapshot.

    Each list has up to 100 ids. `omitted_joined` and `omitted_left` count any others.
    """

    step: int
    joined: list[str]
    left: list[str]
    omitted_joined: NotRequired[int]
    omitted_left: NotRequired[int]


class FoundBy(TypedDict):
    """The detector behind a finding: its method, and its bucket if the stream has one."""

    method: str
    bucket: str | None


class RankedGroup(TypedDict):
    """A group in the ranked list, at its peak. `alarm_id` is null if it raised no alarm.

    An `emerging` group became tight, a `swarm` converged on a target, and a `standing` group has
    kept together all along. A standing group has no `rarity`. `reason` says why a near miss raised
    no alarm. The fields that it shares with an alarm mean the same.
    """

    id: str
    kind: GroupKind
    found_by: FoundBy | None
    community: list[str]
    sides: NotRequired[Sides]
    onset_step: int
    onset_time: str | None
    end_step: int
    end_time: str | None
    score: float
    rarity: float | None
    alarm_id: str | None
    core: NotRequired[list[str] | None]
    first_row_time: NotRequired[str | None]
    last_row_time: NotRequired[str | None]
    rarity_text: NotRequired[str | None]
    reason: NotRequired[str | None]


class DescribedGroup(RankedGroup):
    """A ranked group with its evidence. `note` says so if some of its rows are no longer kept."""

    summary: str
    evidence: Evidence
    note: NotRequired[str]


class WhatIf(TypedDict):
    """An estimate of the number of `alarms` at another ARL, beside the number that were `raised`.

    It is made from the ranked list. `complete` is false if that list does not reach down to this
    ARL, so that there would have been more.
    """

    arl: float
    threshold: float
    alarms: int
    raised: int
    added: list[RankedGroup]
    dropped: list[RankedGroup]
    complete: bool


class Traffic(TypedDict):
    """A number of rows, and how many of them a node sent and received."""

    rows: int
    sent: int
    received: int


class Partner(Traffic):
    """A node's rows with one other node."""

    id: str


class Activity(Traffic):
    """A node's rows in the `stride` snapshots from `step` on."""

    step: int
    time: str | None


class Member(TypedDict):
    """What is remembered of one node, from `first_step` on.

    It has the node's busiest partners, and its activity in each period of `stride` steps. In a
    two-sided network it is about the node on one `side`, and `known_sides` are all that have a
    node with its id.
    """

    id: str
    first_step: int
    first_time: str | None
    last_step: int
    stride: int
    partner_count: int
    partners: list[Partner]
    activity: list[Activity]
    side: NotRequired[Side]
    known_sides: NotRequired[list[Side]]


Label = Literal["confirmed", "harmless", "unsure"]


class Verdict(TypedDict):
    """An analyst's judgement of an alarm, with who gave it and when."""

    label: Label
    note: str
    by: str | None
    time: str | None


class Alarm(TypedDict):
    """One group that was detected. `summary` says in a few sentences what happened.

    `raised_at` is the end of the bucket that raised it. `core` has the members most involved, in
    order. `rarity` is the average number of snapshots between two groups in this network that are
    as strong for their size, and `rarity_text` puts that in a few words. `changes` has the first
    and the latest ones, up to 100, and `omitted_changes` counts any others. `resolved_by` names the
    caller who ended it by hand.
    """

    id: str
    state: Literal["firing", "resolved"]
    method: str
    statistic: float
    threshold: float
    onset_step: int
    onset_time: str | None
    raised_at: NotRequired[str | None]
    summary: NotRequired[str]
    core: NotRequired[list[str] | None]
    rarity_text: NotRequired[str | None]
    community: list[str]
    sides: NotRequired[Sides]
    evidence: Evidence
    rarity: NotRequired[float | None]
    peak: NotRequired[Peak | None]
    changes: NotRequired[list[MemberChange] | None]
    verdict: NotRequired[Verdict | None]
    silenced_by: NotRequired[str | None]
    kind: NotRequired[GroupKind | None]
    found_by: NotRequired[FoundBy | None]
    omitted_changes: NotRequired[int]
    resolved_by: NotRequired[str]
    case_id: NotRequired[str | None]


EventType = Literal["opened", "updated", "resolved"]


class Event(TypedDict):
    """A change to an alarm.

    `unsilenced` marks the first event to be delivered of an alarm that was silenced when it opened.
    `merged_case` names a case whose alarms now all belong to this alarm's case.
    """

    cursor: int
    type: EventType
    session: str | None
    step: int
    time: str | None
    alarm: Alarm
    unsilenced: NotRequired[bool]
    merged_case: NotRequired[str]


class PictureNode(TypedDict):
    """A node in a picture: a member of the group, or one of its neighbours."""

    id: str
    member: bool
    is_target: bool


class PictureLink(TypedDict):
    """A pair in a picture, and the snapshots of its edges. `a` and `b` are places in `nodes`."""

    a: int
    b: int
    steps: list[int]


class Picture(TypedDict):
    """A group and its nearest neighbours over one window, for drawing.

    It has the busiest pairs of the busiest 1,000 members. `omitted` counts the further pairs of
    members that were left out.
    Each mark covers `span` snapshots, which is more than 1 for a detector with a longer bucket.
    """

    first_step: int
    last_step: int
    last_time: str | None
    bucket_seconds: float | None
    nodes: list[PictureNode]
    links: list[PictureLink]
    omitted: int
    span: NotRequired[int]


def resolved(alarm: Alarm) -> Alarm:
    """Return a copy of an alarm whose state is `resolved`."""
    closed = alarm.copy()
    closed["state"] = "resolved"
    return closed


def follow_merge(event: Event, alarms: dict[str, Any]) -> None:
    """Move those of some alarms, by id, whose case an event has merged into its own alarm's."""
    if merged := event.get("merged_case"):
        moved = {"case_id": event["alarm"]["case_id"]}
        alarms |= {name: a | moved for name, a in alarms.items() if a.get("case_id") == merged}


@dataclass(slots=True)
class Result:
    """The outcome of one snapshot.

    Attributes:
        step: Its number, from 1.
        time: When its bucket began, if the stream has times.
        statistic: The highest score of any group, or None while there is none yet.
        threshold: The score that raises an alarm, or None while that is being learned.
        alarm: Whether the statistic reached the threshold, after warm-up.
        events: The alarms that opened, changed or resolved at this step.
        exact: False if the search was cut short.
    """

    step: int
    time: str | None
    statistic: float | None
    threshold: float | None
    alarm: bool
    events: list[Event]
    exact: bool = True

    def __repr__(self) -> str:
        numbers = {"statistic": self.statistic, "threshold": self.threshold}
        known = "".join(f", {k} {v:.4g}" for k, v in numbers.items() if v is not None)
        events = f", events: {len(self.events)}" * bool(self.events)
        return (
            f"<Result of step {self.step}: {'alarm' if self.alarm else 'no alarm'}{known}{events}>"
        )


@dataclass(slots=True)
class Progress:
    """The outcome of giving a monitor timestamped edges.

    Attributes:
        step: The monitor's step afterwards.
        accepted: The edges that were put into a bucket.
        late: The edges that were dropped because their bucket had closed.
        self_loops: The edges that were dropped because both ends are one node.
        results: One for each step taken, except in the middle of a long gap.
        skipped_rows: The bad rows that a replay skipped.
        notes: What a replay guessed, and its warnings.
        firing: The alarms that still fire at the end of a replay, with their latest rows and peak.
    """

    step: int
    accepted: int = 0
    late: int = 0
    self_loops: int = 0
    results: list[Result] = field(default_factory=list)
    skipped_rows: int = 0
    notes: list[str] = field(default_factory=list)
    firing: list[Alarm] = field(default_factory=list)

    @property
    def events(self) -> list[Event]:
        """The events of all its snapshots, in order."""
        return [event for result in self.results for event in result.events]

    @property
    def alarms(self) -> list[Alarm]:
        """Each alarm among `events` as it last was, whether or not it has resolved."""
        latest: dict[str, Alarm] = {}
        for event in self.events:
            latest[event["alarm"]["id"]] = event["alarm"]
            follow_merge(event, latest)
        return list((latest | {a["id"]: a for a in self.firing if a["id"] in latest}).values())

    def __repr__(self) -> str:
        counts = {"late": self.late, "self_loops": self.self_loops}
        counts |= {"skipped_rows": self.skipped_rows, "alarms": len(self.alarms)}
        others = "".join(f", {k} {v:,}" for k, v in counts.items() if v)
        notes = f", notes {len(self.notes)}" * bool(self.notes)
        return f"<Progress to step {self.step}: accepted {self.accepted:,}{others}{notes}>"


@dataclass
class Counters(Stateful):
    """Totals since the monitor was created.

    Attributes:
        edges: The distinct edges of each snapshot, summed.
        late_edges: Edges that were dropped because their bucket had closed.
        self_loops: Edges that were dropped because both ends are one node.
        muted_edges: Edges that were dropped because an end is muted.
        alarms: Alarms that were opened.
        inexact_steps: Steps at which the search was cut short.
        carried_edges: Edges that came for a bucket that had closed early, and joined the next.
        stray_edges: Edges whose time was far from the stream's, and were counted where they came.
        filtered_rows: Rows that `where` left out.
    """

    SAVED = {
        "edges": "edges",
        "late_edges": "late_edges",
        "self_loops": "self_loops",
        "muted_edges": "muted_edges",
        "alarms": "alarms",
        "inexact_steps": "inexact_steps",
        "carried_edges": "carried_edges",
        "stray_edges": "stray_edges",
        "filtered_rows": "filtered_rows",
    }

    edges: int = 0
    late_edges: int = 0
    self_loops: int = 0
    muted_edges: int = 0
    alarms: int = 0
    inexact_steps: int = 0
    carried_edges: int = 0
    stray_edges: int = 0
    filtered_rows: int = 0
