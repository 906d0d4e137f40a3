"""What a monitor reports. Events are plain dictionaries, the same in Python and in JSON."""

from dataclasses import dataclass, field
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from coterie.core.state import Stateful

Role = Literal["sender", "receiver", "both"]
Shape = Literal["clique", "cycle", "fan_in", "fan_out", "two_sided", "mixed"]


class MemberEvidence(TypedDict):
    """One member's edges to the others, and its share of the group's.

    `sent` and `received` count rows, and `amount` totals both kinds.
    """

    id: str
    edges: int
    expected_edges: float
    share: float
    side: NotRequired[Literal["source", "target"]]
    sent: NotRequired[int | None]
    received: NotRequired[int | None]
    role: NotRequired[Role | None]
    amount: NotRequired[float | None]
    usual_amount: NotRequired[float | None]


class PairEvidence(TypedDict):
    source: str
    target: str
    edges: int
    amount: NotRequired[float | None]


class Flow(TypedDict):
    """The rows from one member to another."""

    source: str
    target: str
    rows: int
    amount: float | None


class Evidence(TypedDict):
    """What `snapshots` snapshots held, from `first_step` on.

    `exact` is false if the search was cut short. `usual_amount` is what the members would usually
    send, to anyone, in as many snapshots. `flows` has the busiest 500.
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


class Sides(TypedDict):
    """The community's two sides, with the setting `bipartite`."""

    sources: list[str]
    targets: list[str]


class Peak(TypedDict):
    """The highest score so far."""

    score: float
    step: int
    time: str | None


class MemberChange(TypedDict):
    step: int
    joined: list[str]
    left: list[str]


class RankedGroup(TypedDict):
    """A group at its peak. `alarm_id` is null for a near miss."""

    community: list[str]
    sides: NotRequired[Sides]
    onset_step: int
    onset_time: str | None
    end_step: int
    end_time: str | None
    score: float
    rarity: float | None
    alarm_id: str | None


class WhatIf(TypedDict):
    """The `alarms` of another ARL, beside the `raised` ones. An estimate from the ranked list.

    `complete` is false if that list does not reach down to this ARL, so that there would be more.
    """

    arl: float
    threshold: float
    alarms: int
    raised: int
    added: list[RankedGroup]
    dropped: list[RankedGroup]
    complete: bool


class Traffic(TypedDict):
    rows: int
    sent: int
    received: int


class Partner(Traffic):
    id: str


class Activity(Traffic):
    step: int
    time: str | None


class Member(TypedDict):
    """One node from `first_step` on: its busiest partners, and its rows in each `stride` steps."""

    id: str
    first_step: int
    first_time: str | None
    last_step: int
    stride: int
    partner_count: int
    partners: list[Partner]
    activity: list[Activity]


Label = Literal["confirmed", "harmless", "unsure"]


class Verdict(TypedDict):
    label: Label
    note: str
    by: str | None
    time: str | None


class Alarm(TypedDict):
    """One community, from its first event to its last.

    `rarity` is the snapshots in which this network shows one group as strong for its size.
    """

    id: str
    state: Literal["firing", "resolved"]
    method: str
    statistic: float
    threshold: float
    onset_step: int
    onset_time: str | None
    community: list[str]
    sides: NotRequired[Sides]
    evidence: Evidence
    rarity: NotRequired[float | None]
    peak: NotRequired[Peak | None]
    changes: NotRequired[list[MemberChange] | None]
    verdict: NotRequired[Verdict | None]
    silenced_by: NotRequired[str | None]


EventType = Literal["opened", "updated", "resolved"]


class Event(TypedDict):
    """A change to an alarm. `unsilenced` marks the first news of one that opened silenced."""

    cursor: int
    type: EventType
    session: str | None
    step: int
    time: str | None
    alarm: Alarm
    unsilenced: NotRequired[bool]


class PictureNode(TypedDict):
    id: str
    member: bool
    is_target: bool


class PictureLink(TypedDict):
    """`a` and `b` are places in `nodes`."""

    a: int
    b: int
    steps: list[int]


class Picture(TypedDict):
    """The busiest pairs that hold a member, in one window. `omitted` counts members' others."""

    first_step: int
    last_step: int
    last_time: str | None
    bucket_seconds: float | None
    nodes: list[PictureNode]
    links: list[PictureLink]
    omitted: int


def resolved(alarm: Alarm) -> Alarm:
    closed = alarm.copy()
    closed["state"] = "resolved"
    return closed


@dataclass(slots=True)
class Result:
    """The outcome of one step."""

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
        news = f", events: {len(self.events)}" * bool(self.events)
        return f"<Result of step {self.step}: {'alarm' if self.alarm else 'no alarm'}{known}{news}>"


@dataclass(slots=True)
class Progress:
    """The outcome of timestamped edges. `results` leaves out the middle of a long gap."""

    step: int
    accepted: int = 0
    late: int = 0
    self_loops: int = 0
    results: list[Result] = field(default_factory=list)
    skipped_rows: int = 0
    notes: list[str] = field(default_factory=list)  # of a replay: what was guessed, and warnings

    @property
    def events(self) -> list[Event]:
        return [event for result in self.results for event in result.events]

    @property
    def alarms(self) -> list[Alarm]:
        """Each alarm among `events` as of its latest, whether or not it has resolved."""
        return list({event["alarm"]["id"]: event["alarm"] for event in self.events}.values())

    def __repr__(self) -> str:
        counts = {"late": self.late, "self_loops": self.self_loops}
        counts |= {"skipped_rows": self.skipped_rows, "alarms": len(self.alarms)}
        others = "".join(f", {k} {v:,}" for k, v in counts.items() if v)
        notes = f", notes {len(self.notes)}" * bool(self.notes)
        return f"<Progress to step {self.step}: accepted {self.accepted:,}{others}{notes}>"


@dataclass
class Counters(Stateful):
    """Totals since the monitor was created. `edges` sums the snapshots' distinct edges."""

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
    carried_edges: int = 0  # came for a bucket that had closed early, and joined the next
    stray_edges: int = 0  # had a time that the stream belied, and were counted where they came
    filtered_rows: int = 0  # left out by `where`
