"""Makes one group one alarm, whichever of a stream's detectors see it. Steps are the stream's."""

from dataclasses import dataclass

import numpy as np

from coterie.alarms.events import Alarm
from coterie.alarms.open_alarm import OpenAlarm
from coterie.alarms.tracker import RESOLVE_AFTER
from coterie.core.arrays import Slots
from coterie.core.state import State, Stateful, from_saved
from coterie.methods.base import CandidateGroup, Method
from coterie.methods.overlap import is_same
from coterie.stream.clock import DetectorClock

MOST_RESOLVED = 256  # alarms that are remembered
SIZE_RATIO = 4  # a group this many times smaller than another is not the same one, though within it
GROWTH = 1 / 3  # the share of further members with which a group describes an alarm better


@dataclass
class ReportedGroup(Stateful):
    """The members of an alarm that is firing or has lately resolved.

    Attributes:
        members: Their slots.
        span: That of the detector that last described it.
        onset: Its first step.
        ended: The last step at which it had not faded, or None while it fires.
    """

    SAVED = {"members": "members", "span": "span", "onset": "onset", "ended": "ended"}

    members: Slots
    span: int
    onset: int
    ended: int | None

    def is_improved_by(self, group: CandidateGroup, method: Method, clock: DetectorClock) -> bool:
        """Return whether a group has so many further members that this was only a part of it.

        A finer detector would lose a slow group too soon. So it must see back to the onset, or have
        found a burst that takes no more than half of its window.
        """
        if len(np.setdiff1d(group.members, self.members)) < GROWTH * len(self.members):
            return False
        sees_all = clock.span >= self.span or _window_start(method, clock) <= self.onset
        return sees_all or 2 * method.best_length(group) <= method.window.length


class ReportedGroups(Stateful):
    """What all detectors have reported, for as long as any of them could find it again."""

    def __init__(self) -> None:
        self._by_alarm: dict[str, ReportedGroup] = {}

    def note(self, alarm: Alarm, tracked: OpenAlarm, clock: DetectorClock) -> None:
        """Take an alarm that has had an event."""
        resolved = alarm["state"] == "resolved"
        ended = clock.last_step(tracked.seen) if resolved else None
        members = np.array(tracked.best_members if resolved else tracked.members, np.int32)
        self._by_alarm[alarm["id"]] = ReportedGroup(members, clock.span, alarm["onset_step"], ended)
        over = [name for name, group in self._by_alarm.items() if group.ended is not None]
        for name in over[:-MOST_RESOLVED]:
            del self._by_alarm[name]

    def note_held_back(self, alarm_id: str, members: list[int]) -> None:
        """Take members that a large alarm has not announced yet, so that they count as reported."""
        self._by_alarm[alarm_id].members = np.array(members, np.int32)

    def withheld_from(self, method: Method, clock: DetectorClock) -> list[Slots]:
        """Return the groups that finer detectors have reported within this one's window.

        It would otherwise find each again, with bystanders added.
        """
        start = _window_start(method, clock)
        return [
            group.members
            for group in self._by_alarm.values()
            if group.span < clock.span and (group.ended is None or group.ended > start)
        ]

    def repeats(self, group: CandidateGroup, method: Method, clock: DetectorClock) -> bool:
        """Return whether a group adds nothing to an alarm that is firing or that it continues."""
        onset = None
        for known in self._same_as(group, clock.span).values():
            if known.ended is None:
                if not known.is_improved_by(group, method, clock):
                    return True
                continue
            now = clock.containing(clock.stream.step)
            onset = onset or clock.first_step(now - method.best_length(group) + 1)
            is_much_larger = len(group.members) > 2 * len(known.members)
            if onset <= known.ended + RESOLVE_AFTER * clock.span and not is_much_larger:
                return True
        return False

    def improved_by(self, group: CandidateGroup, method: Method, clock: DetectorClock) -> list[str]:
        """Return the ids of the firing alarms that are a part of this group."""
        return [
            name
            for name, known in self._same_as(group, clock.span).items()
            if known.ended is None and known.is_improved_by(group, method, clock)
        ]

    def forget_before(self, step: int) -> None:
        """Drop the alarms that ended before a step."""
        known = self._by_alarm.items()
        self._by_alarm = {k: g for k, g in known if g.ended is None or g.ended >= step}

    def slots_in_use(self) -> list[int]:
        """Return the slots of all members."""
        return [slot for group in self._by_alarm.values() for slot in group.members.tolist()]

    def _same_as(self, group: CandidateGroup, span: int) -> dict[str, ReportedGroup]:
        """Return the alarms that a group is the same as, by their ids.

        A quick ring within a large, slow group is not the same, nor is a large group around a ring.
        But a part of a swarm is the same as that swarm, however small the part is.
        """
        members, size = set(group.members.tolist()), len(group.members)
        return {
            name: known
            for name, known in self._by_alarm.items()
            if size <= SIZE_RATIO * len(known.members)
            and (
                span >= known.span
                or SIZE_RATIO * size >= len(known.members)
                or (group.anchor is not None and group.anchor in known.members)
            )
            and is_same(members, known.members.tolist())
        }

    def saved(self) -> State:
        """Return the groups by their alarms' ids."""
        return {"by_alarm": {name: group.saved() for name, group in self._by_alarm.items()}}

    def restore(self, state: State) -> None:
        """Take over the groups."""
        saved = state["by_alarm"].items()
        self._by_alarm = {name: from_saved(ReportedGroup, group) for name, group in saved}


def _window_start(method: Method, clock: DetectorClock) -> int:
    return clock.stream.step - (method.window.length + 1) * clock.span
