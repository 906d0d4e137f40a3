"""The strongest groups so far, whether or not they raised an alarm."""

from collections.abc import Iterator
from dataclasses import dataclass

from coterie.alarms.events import Alarm, RankedGroup
from coterie.alarms.naming import found_by, hashed_id, name_members
from coterie.alarms.open_alarm import OpenAlarm
from coterie.alarms.tracker import RESOLVE_AFTER
from coterie.core.state import State, Stateful, from_saved
from coterie.methods.base import CandidateGroup, Method
from coterie.methods.overlap import is_same
from coterie.stream.clock import DetectorClock
from coterie.thresholds.online.policies import FADED
from coterie.thresholds.online.rarity import rarity_in_snapshots

GROUPS_KEPT = 1000
MOST_MEMBERS = 200_000  # in all the groups that are kept


def strength(group: RankedGroup) -> tuple[float, float]:
    """Return the key that ranks groups: their rarity, and then their score."""
    return group["rarity"] or 0.0, group["score"]


@dataclass
class NearMiss(Stateful):
    """A group below the threshold that is still being found."""

    SAVED = {"slots": "slots", "group": "group", "seen": "seen"}

    slots: list[int]  # its members at its best
    group: RankedGroup  # as it was then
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
        self._ended: list[RankedGroup] = []
        self._near: list[NearMiss] = []
        self._firing: dict[str, RankedGroup] = {}  # by alarm id
        self.highest_dropped = 0.0

    def is_idle(self) -> bool:
        """Return whether no near miss is still going on."""
        return not self._near

    def ranked(self) -> Iterator[RankedGroup]:
        """Yield the groups, the strongest first. An alarm is not listed as a near miss too."""
        everything = [*self._ended, *(near.group for near in self._near), *self._firing.values()]
        everything.sort(key=strength, reverse=True)
        alarms = [group for group in everything if group["alarm_id"]]
        return (g for g in everything if g["alarm_id"] or not self._repeats_alarm(g, alarms))

    def note_near_misses(self, step: int, groups: list[CandidateGroup]) -> None:
        """Take the groups that belong to no alarm at the detector's `step`."""
        for group in groups:
            slots = set(group.members.tolist())
            near = self._near_miss(slots, group.anchor)
            if near is None:
                self._near.append(near := NearMiss(sorted(slots), self._entry(group, step), step))
            elif group.score > near.group["score"]:
                entry = self._entry(group, step) | {"id": near.group["id"]}
                near.slots, near.group = sorted(slots), entry
            if group.score >= FADED * near.group["score"]:
                near.seen = step
        if ended := [near.group for near in self._near if step - near.seen >= RESOLVE_AFTER]:
            self._near = [near for near in self._near if step - near.seen < RESOLVE_AFTER]
            self._keep(ended)

    def note_alarm(self, alarm: Alarm, tracked: OpenAlarm) -> None:
        """Take an alarm that has had an event. It replaces the near miss that it grew from."""
        members, end = set(tracked.members), self._clock.last_step(tracked.seen)
        anchors: list[int | None] = [*tracked.anchors] or [None]
        for anchor in anchors:
            self._near = [near for near in self._near if not near.matches(members, anchor)]
        self._firing[alarm["id"]] = entry = RankedGroup(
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
        )
        if "sides" in alarm:
            entry["sides"] = alarm["sides"]
        if alarm["state"] == "resolved":
            self._keep([self._firing.pop(alarm["id"])])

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

    def _repeats_alarm(self, near: RankedGroup, alarms: list[RankedGroup]) -> bool:
        """An alarm's edges stay in the window after it resolves, and are found there again."""
        onset, end = near["onset_step"], near["end_step"]
        anchor_ids = self._method.settings.spec.anchor_ids
        meanwhile = (a for a in alarms if onset <= a["end_step"] and a["onset_step"] <= end)
        if anchors := anchor_ids(near):
            return any(anchor_ids(alarm) == anchors for alarm in meanwhile)
        return any(is_same(set(alarm["community"]), near["community"]) for alarm in meanwhile)

    def _entry(self, group: CandidateGroup, step: int) -> RankedGroup:
        clock = self._clock
        anchors = [] if group.anchor is None else [group.anchor]
        members, end = name_members(group.members, self._method.nodes, anchors), clock.stream.step
        onset = clock.first_step(step - self._method.best_length(group) + 1)
        finder = found_by(self._method, clock)
        entry = RankedGroup(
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
        )
        if self._method.settings.bipartite:
            entry["sides"] = members.sides()
        return entry

    def _keep(self, groups: list[RankedGroup]) -> None:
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
