"""The strongest groups so far, whether or not they raised an alarm."""

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import nlargest
from typing import NotRequired

import numpy as np
from typing_extensions import TypedDict

from coterie.alarms.events import Alarm, RankedGroup
from coterie.alarms.evidence import MEMBERS_DESCRIBED, BucketGrid, Context
from coterie.alarms.naming import found_by, hashed_id, name_members, new_members
from coterie.alarms.open_alarm import OpenAlarm
from coterie.alarms.tracker import RESOLVE_AFTER, Detection
from coterie.core.state import State, Stateful, from_saved
from coterie.methods.base import CandidateGroup, Method
from coterie.methods.overlap import is_same
from coterie.stream.clock import DetectorClock
from coterie.thresholds.online.policies import FADED
from coterie.thresholds.online.rarity import rarity_in_snapshots

GROUPS_KEPT = 1000
MOST_MEMBERS = 200_000  # in all the groups that are kept


class Basis(TypedDict):
    """What only the detector knew of a group at its peak: a `Context`, as a checkpoint holds it.

    `expected` is null for a large group, and `new` has the places of its newcomers. A near miss
    also has the `threshold` that it missed, and the `arl` if it was judged by rarity.
    """

    first: int
    last: int
    buckets: list[int]
    expected: list[float] | None
    new: list[int] | None
    exact: bool
    threshold: NotRequired[float]
    arl: NotRequired[float | None]


class Entry(RankedGroup):
    """A group as a ranking keeps it. One that an earlier release ranked has no basis."""

    basis: NotRequired[Basis]


def strength(group: RankedGroup) -> tuple[float, float]:
    """Return the key that ranks groups: their rarity, and then their score."""
    return group["rarity"] or 0.0, group["score"]


@dataclass
class NearMiss(Stateful):
    """A group below the threshold that is still being found."""

    SAVED = {"slots": "slots", "group": "group", "seen": "seen"}

    slots: list[int]  # its members at its best
    group: Entry  # as it was then
    seen: int  # the detector's last step at which it had not faded

    def matches(self, members: set[int], anchor: int | None) -> bool:
        """Return whether a group with these members and this anchor is the same one."""
        return is_same(members, self.slots) if anchor is None else anchor in self.slots


class Ranking(Stateful):
    """One detector's strongest groups, each at its peak.

    Attributes:
        highest_dropped: The highest rarity of any group that was dropped for lack of room.
    """

    SAVED = {"ended": "_ended", "alarms": "_firing", "cut": "highest_dropped"}

    def __init__(self, method: Method, clock: DetectorClock) -> None:
        self._method, self._clock = method, clock
        self._ended: list[Entry] = []
        self._near: list[NearMiss] = []
        self._firing: dict[str, Entry] = {}  # by alarm id
        self.highest_dropped = 0.0

    def is_idle(self) -> bool:
        """Return whether no near miss is still going on."""
        return not self._near

    def ranked(self) -> Iterator[Entry]:
        """Yield the groups, the strongest first. An alarm is not listed as a near miss too."""
        everything = [*self._ended, *(near.group for near in self._near), *self._firing.values()]
        everything.sort(key=strength, reverse=True)
        alarms = [group for group in everything if group["alarm_id"]]
        return (g for g in everything if g["alarm_id"] or not self._repeats_alarm(g, alarms))

    def highest_rarity(self) -> float:
        """Return the highest rarity of any group so far, or 0."""
        groups = (*self._ended, *(near.group for near in self._near), *self._firing.values())
        return max((group["rarity"] or 0.0 for group in groups), default=0.0)

    def near_misses(self, count: int) -> list[Entry]:
        """Return so many of the strongest groups that raised no alarm, the strongest first."""
        groups = (*self._ended, *(near.group for near in self._near))
        return nlargest(count, (group for group in groups if not group["alarm_id"]), key=strength)

    def note_near_misses(self, found: Detection, groups: list[CandidateGroup]) -> None:
        """Take those groups of a detection that belong to no alarm."""
        step = found.step
        for group in groups:
            slots = set(group.members.tolist())
            near = self._near_miss(slots, group.anchor)
            if near is None:
                self._near.append(near := NearMiss(sorted(slots), self._entry(group, found), step))
            elif group.score > near.group["score"]:
                entry = self._entry(group, found)
                entry["id"] = near.group["id"]
                near.slots, near.group = sorted(slots), entry
            if group.score >= FADED * near.group["score"]:
                near.seen = step
        if ended := [near.group for near in self._near if step - near.seen >= RESOLVE_AFTER]:
            self._near = [near for near in self._near if step - near.seen < RESOLVE_AFTER]
            self._keep(ended)

    def note_alarm(self, alarm: Alarm, tracked: OpenAlarm, context: Context | None) -> None:
        """Take an alarm that has had an event. It replaces the near miss that it grew from.

        `context` is that of its evidence, if that is new.
        """
        earlier = self._firing.get(alarm["id"])
        members, end = set(tracked.members), self._clock.last_step(tracked.seen)
        anchors: list[int | None] = [*tracked.anchors] or [None]
        for anchor in anchors:
            self._near = [near for near in self._near if not near.matches(members, anchor)]
        self._firing[alarm["id"]] = entry = Entry(
            id=alarm["id"],
            kind=self._method.settings.spec.kind,
            found_by=alarm.get("found_by"),
            community=alarm["community"],
            onset_step=alarm["onset_step"],
            onset_time=alarm["onset_time"],
            end_step=end,
            end_time=self._clock.stream.time_of(end),
            score=tracked.peak,
            rarity=alarm.get("rarity"),
            alarm_id=alarm["id"],
            core=alarm.get("core"),
            first_row_time=alarm["evidence"].get("first_row_time"),
            last_row_time=alarm["evidence"].get("last_row_time"),
        )
        if basis := _basis(context) if context else earlier and earlier.get("basis"):
            entry["basis"] = basis
        if "sides" in alarm:
            entry["sides"] = alarm["sides"]
        if alarm["state"] == "resolved":
            self._keep([self._firing.pop(alarm["id"])])

    def note_peak(self, alarm_id: str, tracked: OpenAlarm) -> None:
        """Bring the score and the rarity of a firing alarm up to date between its events."""
        if (entry := self._firing.get(alarm_id)) and tracked.peak > entry["score"]:
            entry["score"] = tracked.peak
        if entry and tracked.log_rarity is not None:
            entry["rarity"] = rarity_in_snapshots(tracked.log_rarity)

    def remove_alarm(self, alarm_id: str) -> None:
        """Drop a firing alarm that another detector has taken over."""
        del self._firing[alarm_id]

    def inherit(self, other: "Ranking") -> None:
        """Take over the groups of a detector that has no firing alarm, and stops."""
        self._keep(list(other.ranked()))

    def _near_miss(self, members: set[int], anchor: int | None) -> NearMiss | None:
        for near in self._near:
            if near.matches(members, anchor):
                return near
        return None

    def _repeats_alarm(self, near: Entry, alarms: list[Entry]) -> bool:
        """An alarm's edges stay in the window after it resolves, and are found there again."""
        onset, end = near["onset_step"], near["end_step"]
        anchor_ids = self._method.settings.spec.anchor_ids
        meanwhile = (a for a in alarms if onset <= a["end_step"] and a["onset_step"] <= end)
        if anchors := anchor_ids(near):
            return any(anchor_ids(alarm) == anchors for alarm in meanwhile)
        return any(is_same(set(alarm["community"]), near["community"]) for alarm in meanwhile)

    def _entry(self, group: CandidateGroup, found: Detection) -> Entry:
        method, clock = self._method, self._clock
        anchors = [] if group.anchor is None else [group.anchor]
        members, end = name_members(group.members, self._method.nodes, anchors), clock.stream.step
        length, finder = method.best_length(group), found_by(method, clock)
        onset, length = clock.first_step(found.step - length + 1), min(length, method.window.length)
        context = Context(
            first=clock.first_step(found.step - length + 1),
            last=end,
            buckets=BucketGrid(clock.span, clock.origin),
            expected=method.expected_by_side(members.slots, members.is_target, length),
            usual_amounts=None,
            is_new=new_members(members, length, method, clock),
            exact=found.exact,
        )
        arl = method.settings.target_arl if found.by_rarity else None
        entry = Entry(
            id=hashed_id(finder, end, members.ids),
            kind=self._method.settings.spec.kind,
            found_by=finder,
            community=members.ids,
            onset_step=onset,
            onset_time=clock.stream.time_of(onset),
            end_step=end,
            end_time=clock.stream.time_of(end),
            score=group.score,
            rarity=None if group.log_rarity is None else rarity_in_snapshots(group.log_rarity),
            alarm_id=None,
            basis=_basis(context) | {"threshold": found.threshold, "arl": arl},
        )
        if self._method.settings.bipartite:
            entry["sides"] = members.sides()
        return entry

    def _keep(self, groups: list[Entry]) -> None:
        """Add groups that have ended. Sorting is slow, so the list is cut back only at times."""
        self._ended += groups
        large = any(len(group["community"]) > MOST_MEMBERS // GROUPS_KEPT for group in groups)
        if len(self._ended) <= GROUPS_KEPT + GROUPS_KEPT // 8 and not large:
            return
        self._ended.sort(key=strength, reverse=True)
        members = sum(len(group["community"]) for group in self._ended)
        while len(self._ended) > GROUPS_KEPT or (members > MOST_MEMBERS and len(self._ended) > 20):
            dropped = self._ended.pop()
            members -= len(dropped["community"])
            self.highest_dropped = max(self.highest_dropped, dropped["rarity"] or 0.0)

    def saved(self) -> State:
        """Return the groups that have ended, and those that are still going on."""
        return super().saved() | {"near": [near.saved() for near in self._near]}

    def restore(self, state: State) -> None:
        """Take over the groups that have ended, and those that are still going on."""
        super().restore(state)
        self._near = [from_saved(NearMiss, near) for near in state["near"]]


def _basis(context: Context) -> Basis:
    is_small = len(context.expected) <= MEMBERS_DESCRIBED
    is_new = context.is_new if is_small else None
    return Basis(
        first=context.first,
        last=context.last,
        buckets=list(context.buckets),
        expected=context.expected.round(6).tolist() if is_small else None,
        new=None if is_new is None else np.flatnonzero(is_new).tolist(),
        exact=context.exact,
    )
