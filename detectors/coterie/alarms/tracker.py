"""From groups, which are found afresh at each step, to alarms that last as long as their group.

Every step in this module is one of the detector's own.
"""

from typing import NamedTuple

import numpy as np

from coterie.alarms import spacing
from coterie.alarms.events import EventType
from coterie.alarms.open_alarm import OpenAlarm
from coterie.core.arrays import Slots
from coterie.core.state import State, Stateful, from_saved
from coterie.methods.base import CandidateGroup
from coterie.methods.overlap import SAME_FROM

RESOLVE_AFTER = 8  # steps in a row in which an alarm's group has faded
LONGEST_WAIT = 32  # steps between two announced changes of members
GROWTH_FACTOR = 1.5  # a peak this many times the announced score gets an event of its own
STABLE_STEPS = 4  # that event waits until the peak has stood for so many steps
LONGEST_GROWTH_WAIT = 16  # but no longer than this after the last event


class Detection(NamedTuple):
    """What a detector found at one of its steps, once its warm-up is over.

    Attributes:
        step: The detector's own step.
        threshold: The score at which a group opens an alarm.
        faded: The score below which a group no longer keeps its alarm firing.
        groups: Those that are strong enough to be ranked, the strongest first.
        exact: False if the search was cut short.
        by_rarity: Whether the scores are log-rarities, and not the method's own.
    """

    step: int
    threshold: float
    faded: float
    groups: list[CandidateGroup]
    exact: bool
    by_rarity: bool


class Change(NamedTuple):
    """An event that is due. A `group` of None leaves the members and the score as they are."""

    type: EventType
    alarm: OpenAlarm
    group: CandidateGroup | None


class AlarmTracker(Stateful):
    """Matches each step's groups to the open alarms, and decides when an event is due.

    An alarm on a method's own score names the members that are found now. One that is judged by
    rarity, or has an anchor, names its best members so far, and also reports a score that grows.

    Args:
        joins_anchors: Whether the same members on a further anchor join their alarm. Otherwise
            each anchor has an alarm of its own.

    Attributes:
        resolved_by_hand: The alarms that were resolved by hand, until their groups fade.
        spaces_updates: False only while the input of an earlier release is replayed.
    """

    SAVED = {"spaces_updates": "spaces_updates"}

    def __init__(self, joins_anchors: bool = False) -> None:
        self._joins_anchors, self.spaces_updates = joins_anchors, True
        self.open: list[OpenAlarm] = []
        self.resolved_by_hand: list[OpenAlarm] = []

    def track(self, found: Detection, newest: Slots) -> tuple[list[Change], list[CandidateGroup]]:
        """Return the changes at this step, and the groups that belong to no alarm.

        `newest` holds the edges of the step's own snapshot.
        """
        step = found.step
        changes: list[Change] = []
        near_misses: list[CandidateGroup] = []
        for group in found.groups:
            if alarm := self.alarm_of(group, found.threshold):
                changes += self._follow(alarm, group, found)
            elif self._is_resolved_group(group, found, newest):
                continue
            elif group.score >= found.threshold:
                changes.append(self._open(group, found))
            else:
                near_misses.append(group)
        for alarm in self.open:
            is_fresh = alarm.announced < alarm.seen == step
            if is_fresh and _reports_best_members(alarm, found) and self._best_is_due(alarm, step):
                changes.append(_announce(alarm, alarm.at_best(step), step))
        for alarm in self.open.copy():
            if step - alarm.seen >= RESOLVE_AFTER:
                changes.append(self._resolve(alarm, found))
        self.resolved_by_hand = [
            alarm for alarm in self.resolved_by_hand if step - alarm.seen < RESOLVE_AFTER
        ]
        return changes, near_misses

    def holding_back(self, found: Detection) -> list[OpenAlarm]:
        """Return the large alarms whose best members have not been announced."""
        return [
            alarm
            for alarm in self.open
            if self.spaces_updates
            and len(alarm.best_members) >= spacing.LARGE_FROM
            and _reports_best_members(alarm, found)
            and alarm.best_members != alarm.members
        ]

    def announce_held_back(self, found: Detection, input_has_ended: bool) -> list[Change]:
        """Announce the members that large alarms have held back, at a flush or a pause."""
        return [
            _announce(alarm, alarm.at_best(found.step), found.step)
            for alarm in self.holding_back(found)
            if input_has_ended or self._can_afford(alarm, alarm.best_members, is_at_rest=True)
        ]

    def resolve_by_hand(self, alarm: OpenAlarm, found: Detection) -> Change:
        """Resolve an alarm whose group has not faded. Only a new edge can make it alarm again."""
        self.resolved_by_hand.append(alarm)
        return self._resolve(alarm, found)

    def rescale(self, threshold: float) -> None:
        """Start every alarm's peak again at `threshold`, since scores now mean something else."""
        for alarm in self.open:
            alarm.peak, alarm.announced_score, alarm.best_fit = threshold, threshold, 0.0
            if not alarm.anchors:
                alarm.best_members = alarm.members

    def alarm_of(self, group: CandidateGroup, threshold: float) -> OpenAlarm | None:
        """Return the open alarm that a group belongs to, if there is one."""
        if not self.open:
            return None
        may_add_anchor = self._joins_anchors and group.score >= threshold
        shares = [alarm.similarity(group, may_add_anchor) for alarm in self.open]
        return self.open[shares.index(max(shares))] if max(shares) >= SAME_FROM else None

    def resolved_alarms_of(self, group: CandidateGroup) -> list[OpenAlarm]:
        """Return the alarms on this group that were resolved by hand."""
        return [
            alarm for alarm in self.resolved_by_hand if alarm.similarity(group, False) >= SAME_FROM
        ]

    def _open(self, group: CandidateGroup, found: Detection) -> Change:
        members, step = sorted(group.members.tolist()), found.step
        alarm = OpenAlarm(members, group.score, opened=step, announced=step, seen=step)
        alarm.credit = spacing.first_credit(len(members))
        alarm.absorb(group, step, found.threshold)
        self.open.append(alarm)
        return Change("opened", alarm, group)

    def _follow(self, alarm: OpenAlarm, group: CandidateGroup, found: Detection) -> list[Change]:
        """Take in a group that belongs to an alarm, and return its change, if any.

        Only the first such group of a step counts, or the first on each anchor.
        """
        step, changes = found.step, []
        if (alarm.seen == step and group.anchor is None) or group.score < found.faded:
            return []
        alarm.seen = step
        if (
            not _reports_best_members(alarm, found)
            and _members_have_changed(alarm, group, step)
            and group.score >= found.threshold
            and self._can_afford(alarm, group.members.tolist(), alarm.differing >= LONGEST_WAIT)
        ):
            changes.append(_announce(alarm, group, step))
        alarm.absorb(group, step, found.threshold)
        return changes

    def _resolve(self, alarm: OpenAlarm, found: Detection) -> Change:
        self.open.remove(alarm)
        best = alarm.at_best(found.step) if _reports_best_members(alarm, found) else None
        return Change("resolved", alarm, best)

    def _is_resolved_group(self, group: CandidateGroup, found: Detection, newest: Slots) -> bool:
        """Return whether a group is only what is left of an alarm that was resolved by hand."""
        if not (same := self.resolved_alarms_of(group)):
            return False
        if group.score >= found.threshold and np.isin(newest, group.members).all(axis=1).any():
            self.resolved_by_hand = [alarm for alarm in self.resolved_by_hand if alarm not in same]
            return False
        if group.score >= found.faded:
            for alarm in same:
                alarm.seen = found.step
        return True

    def _best_is_due(self, alarm: OpenAlarm, step: int) -> bool:
        """Return whether the best members or the peak differ enough from what was announced."""
        settled = step - max(alarm.peak_step, alarm.last_joined) >= STABLE_STEPS
        differ = alarm.best_members != alarm.members
        if not self._can_afford(alarm, alarm.best_members, is_at_rest=settled and differ):
            return False
        if differ and (settled or _has_waited(alarm, set(alarm.best_members), step)):
            return True
        grown = alarm.peak >= GROWTH_FACTOR * alarm.announced_score
        return grown and (settled or step - alarm.announced >= LONGEST_GROWTH_WAIT)

    def _can_afford(self, alarm: OpenAlarm, members: list[int], is_at_rest: bool) -> bool:
        if len(members) < spacing.LARGE_FROM or not self.spaces_updates:
            return True
        return spacing.can_afford(alarm.credit, len(members), alarm.changed_in(members), is_at_rest)

    def saved(self) -> State:
        """Return the open alarms, and those that were resolved by hand."""
        lists = {"open": self.open, "resolved_by_hand": self.resolved_by_hand}
        return super().saved() | {key: [own.saved() for own in lists[key]] for key in lists}

    def restore(self, state: State) -> None:
        """Take over the open alarms, and those that were resolved by hand."""
        super().restore(state)
        self.open = [from_saved(OpenAlarm, alarm) for alarm in state["open"]]
        self.resolved_by_hand = [
            from_saved(OpenAlarm, alarm) for alarm in state["resolved_by_hand"]
        ]


def _reports_best_members(alarm: OpenAlarm, found: Detection) -> bool:
    return found.by_rarity or bool(alarm.anchors)


def _announce(alarm: OpenAlarm, group: CandidateGroup, step: int) -> Change:
    members = sorted(group.members.tolist())
    alarm.updates += members != alarm.members
    credit = spacing.credit_after(alarm.credit, len(members), alarm.changed_in(members))
    alarm.credit = max(0, credit)
    alarm.members, alarm.announced_score = members, group.score
    alarm.announced, alarm.differing = step, 0
    return Change("updated", alarm, group)


def _has_waited(alarm: OpenAlarm, members: set[int], step: int) -> bool:
    """Each change of members doubles the wait for the next. A large change waits an eighth."""
    before, wait = set(alarm.members), min(2 ** min(alarm.updates, 8), LONGEST_WAIT)
    is_large = len(members & before) < 0.7 * len(members | before)
    return bool(step - alarm.announced >= (wait // 8 if is_large else wait))


def _members_have_changed(alarm: OpenAlarm, group: CandidateGroup, step: int) -> bool:
    """Return whether a change of members should be announced.

    It should while the score grows, or once the new members have persisted near its peak. What is
    left of a fading community does not describe it better.
    """
    members = set(group.members.tolist())
    alarm.differing = alarm.differing + 1 if members != set(alarm.members) else 0
    if not alarm.differing:
        return False
    if group.score <= alarm.peak:
        return group.score >= 0.8 * alarm.peak and alarm.differing >= LONGEST_WAIT
    return _has_waited(alarm, members, step)
