"""From groups, which are found afresh at each step, to alarms that last as long as their group.

Every step in this module is one of the detector's own.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from coterie.alarms.events import EventType
from coterie.core.state import State, Stateful, from_saved
from coterie.methods.base import CandidateGroup
from coterie.methods.overlap import SAME_FROM, overlap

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


@dataclass(eq=False)
class OpenAlarm(Stateful):
    """An alarm that is firing, as far as tracking it goes."""

    SAVED = {
        "members": "members",
        "announced_score": "announced_score",
        "opened": "opened",
        "announced": "announced",
        "seen": "seen",
        "updates": "updates",
        "differing": "differing",
        "peak": "peak",
        "peak_step": "peak_step",
        "log_rarity": "log_rarity",
        "kind": "rarity_class",
        "fit": "best_fit",
        "best_members": "best_members",
        "best_onset": "best_onset",
        "anchors": "anchors",
        "gathered": "last_joined",
    }

    members: list[int]  # as last announced
    announced_score: float
    opened: int
    announced: int  # the step of its last event
    seen: int  # the last step at which it had not faded
    updates: int = 0  # changes of members so far
    differing: int = 0  # steps in a row at which other members were found
    peak: float = -np.inf
    peak_step: int = 0
    log_rarity: float | None = None  # the highest so far
    rarity_class: int | None = None  # that of its strongest group
    best_fit: float = 0.0  # the best so far, the members that had it, and their onset
    best_members: list[int] = field(default_factory=list)
    best_onset: int = 0
    anchors: list[int] = field(default_factory=list)  # with any, it collects its groups' members
    last_joined: int = 0  # the last step at which that added a member

    def similarity(self, group: CandidateGroup, may_add_anchor: bool) -> float:
        """Return how like this alarm a group is, from 0 to 1, or 2 if it has its anchor."""
        if group.anchor is None:
            return overlap(set(group.members.tolist()), self.members)
        if group.anchor in self.anchors:
            return 2.0
        return overlap(set(group.members.tolist()), self.best_members) if may_add_anchor else 0.0

    def absorb(self, group: CandidateGroup, step: int, threshold: float) -> None:
        """Update the peak and the best members with a group that belongs to this alarm."""
        fit = group.score if group.fit is None else group.fit
        if group.score > self.peak:
            self.peak, self.peak_step, self.rarity_class = group.score, step, group.rarity_class
            self.best_fit = self.best_fit if group.anchor is None else fit
        if group.anchor is not None:
            self._collect(group, group.anchor, step)
        elif group.score >= threshold and (fit > self.best_fit or not self.best_members):
            self.best_fit, self.best_onset = fit, step - group.length + 1
            self.best_members = sorted(group.members.tolist())
        if group.log_rarity is not None:
            self.log_rarity = max(group.log_rarity, self.log_rarity or 0.0)

    def at_best(self, step: int) -> CandidateGroup:
        """Return its best members so far, with its peak score."""
        return CandidateGroup(
            np.array(self.best_members, np.int32), self.peak, step - self.best_onset + 1
        )

    def _collect(self, group: CandidateGroup, anchor: int, step: int) -> None:
        if not self.anchors:
            self.best_onset = step
        if anchor not in self.anchors:
            self.anchors = [*self.anchors, anchor]
        if joined := set(group.members.tolist()).difference(self.best_members):
            self.best_members, self.last_joined = sorted([*self.best_members, *joined]), step
            self.best_onset = min(self.best_onset, step - group.length + 1)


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
    """

    def __init__(self, joins_anchors: bool = False) -> None:
        self._joins_anchors = joins_anchors
        self.open: list[OpenAlarm] = []

    def track(self, found: Detection) -> tuple[list[Change], list[CandidateGroup]]:
        """Return the changes at this step, and the groups that belong to no alarm."""
        step = found.step
        changes: list[Change] = []
        near_misses: list[CandidateGroup] = []
        for group in found.groups:
            if alarm := self.alarm_of(group, found.threshold):
                changes += _follow(alarm, group, found)
            elif group.score >= found.threshold:
                changes.append(self._open(group, found))
            else:
                near_misses.append(group)
        for alarm in self.open:
            is_fresh = alarm.announced < alarm.seen == step
            if is_fresh and _reports_best_members(alarm, found) and _best_has_changed(alarm, step):
                changes.append(_announce(alarm, alarm.at_best(step), step))
        for alarm in self.open.copy():
            if step - alarm.seen >= RESOLVE_AFTER:
                self.open.remove(alarm)
                best = alarm.at_best(step) if _reports_best_members(alarm, found) else None
                changes.append(Change("resolved", alarm, best))
        return changes, near_misses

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

    def _open(self, group: CandidateGroup, found: Detection) -> Change:
        members, step = sorted(group.members.tolist()), found.step
        alarm = OpenAlarm(members, group.score, opened=step, announced=step, seen=step)
        alarm.absorb(group, step, found.threshold)
        self.open.append(alarm)
        return Change("opened", alarm, group)

    def saved(self) -> State:
        """Return the open alarms."""
        return {"open": [alarm.saved() for alarm in self.open]}

    def restore(self, state: State) -> None:
        """Take over the open alarms."""
        self.open = [from_saved(OpenAlarm, alarm) for alarm in state["open"]]


def _reports_best_members(alarm: OpenAlarm, found: Detection) -> bool:
    return found.by_rarity or bool(alarm.anchors)


def _follow(alarm: OpenAlarm, group: CandidateGroup, found: Detection) -> list[Change]:
    """Take in a group that belongs to an alarm, and return its change, if any.

    Only the first such group of a step counts, or the first on each anchor.
    """
    step, changes = found.step, []
    if (alarm.seen == step and group.anchor is None) or group.score < found.faded:
        return []
    alarm.seen = step
    has_changed = not _reports_best_members(alarm, found) and _members_have_changed(
        alarm, group, step
    )
    if has_changed and group.score >= found.threshold:
        changes.append(_announce(alarm, group, step))
    alarm.absorb(group, step, found.threshold)
    return changes


def _announce(alarm: OpenAlarm, group: CandidateGroup, step: int) -> Change:
    members = sorted(group.members.tolist())
    alarm.updates += members != alarm.members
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


def _best_has_changed(alarm: OpenAlarm, step: int) -> bool:
    """Return whether the best members or the peak differ enough from what was announced."""
    settled = step - max(alarm.peak_step, alarm.last_joined) >= STABLE_STEPS
    if alarm.best_members != alarm.members and (
        settled or _has_waited(alarm, set(alarm.best_members), step)
    ):
        return True
    grown = alarm.peak >= GROWTH_FACTOR * alarm.announced_score
    return grown and (settled or step - alarm.announced >= LONGEST_GROWTH_WAIT)
