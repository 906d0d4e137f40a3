"""From groups, found afresh at each step, to alarms that last as long as their community."""

from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from coterie.alarms.events import Alarm, EventType
from coterie.alarms.overlap import overlap
from coterie.core.state import State, Stateful, from_saved
from coterie.methods.base import Group

FADED = 0.5  # a community has faded below this share of the threshold,
HOLD = 8  # for this many steps in a row
LONGEST_PATIENCE = 32
GROWN = 1.5  # a peak this many times the announced score is news,
SETTLED, GROWING = 4, 16  # once it has stood for so many steps, or the last news is so old


@dataclass
class Life(Stateful):
    """An alarm that is firing."""

    SAVED = {
        "alarm": "alarm",
        "members": "members",
        "peak": "peak",
        "announced": "announced",
        "seen": "seen",
        "updates": "updates",
        "differing": "differing",
        "opened": "opened",
        "peak_step": "peak_step",
        "fit": "fit",
        "best_members": "best_members",
        "best_onset": "best_onset",
        "log_rarity": "log_rarity",
        "usual": "usual",
        "anchor": "anchor",
        "gathered": "gathered",
        "kind": "kind",
    }

    alarm: Alarm
    members: list[int]  # as last announced
    peak: float
    announced: int  # the step of its last event
    seen: int  # the last step at which it had not faded
    updates: int = 0
    differing: int = 0  # steps in a row at which other members were found
    opened: int = 0
    peak_step: int = 0
    fit: float = 0.0  # the best so far, and the members that had it, and their onset
    best_members: list[int] = field(default_factory=list)
    best_onset: int = 0
    log_rarity: float | None = None  # the highest so far
    usual: list[tuple[int, float]] = field(default_factory=list)  # see `Reporter`
    anchor: int | None = None  # with one, it gathers the members of all its groups
    gathered: int = 0  # the last step at which that added any
    kind: int | None = None  # that of its strongest group

    def reach(self, group: Group, step: int, threshold: float) -> None:
        fit = group.score if group.fit is None else group.fit
        if group.score > self.peak:
            self.peak, self.peak_step, self.kind = group.score, step, group.kind
            self.fit = self.fit if group.anchor is None else fit
        if group.anchor is not None:
            self._gather(group, step)
        elif group.score >= threshold and (fit > self.fit or not self.best_members):
            self.fit, self.best_onset = fit, step - group.length + 1
            self.best_members = sorted(group.members.tolist())
        if group.log_rarity is not None:
            self.log_rarity = max(group.log_rarity, self.log_rarity or 0.0)

    def likeness(self, group: Group, members: set[int]) -> float:
        if group.anchor is not None:
            return float(group.anchor == self.anchor)
        return overlap(members, set(self.members))

    def _gather(self, group: Group, step: int) -> None:
        if self.anchor is None:
            self.anchor, self.best_onset = group.anchor, step
        if joined := set(group.members.tolist()).difference(self.best_members):
            self.best_members, self.gathered = sorted([*self.best_members, *joined]), step
            self.best_onset = min(self.best_onset, step - group.length + 1)

    def at_peak(self, step: int) -> Group:
        return Group(np.array(self.best_members, np.int32), self.peak, step - self.best_onset + 1)


class Change(NamedTuple):
    type: EventType
    life: Life
    group: Group | None  # what to announce. None keeps the members and the score


class AlarmTracker(Stateful):
    """Matches each step's groups to the open alarms by their members."""

    def __init__(self) -> None:
        self.open: list[Life] = []

    def track(
        self, step: int, threshold: float, faded: float, groups: list[Group], by_peak: bool
    ) -> tuple[list[Change], list[Group]]:
        """The changes at this step, and the groups that belong to no alarm.

        `by_peak`, an alarm names the members that fit best so far, and tells when its score grows.
        """
        changes, others = list[Change](), list[Group]()
        for group in groups:
            members = set(group.members.tolist())
            shares = [life.likeness(group, members) for life in self.open]
            if max(shares, default=0) < 0.5:
                if group.score < threshold:
                    others.append(group)
                    continue
                life = Life(cast(Alarm, {}), sorted(members), -np.inf, step, step, opened=step)
                life.reach(group, step, threshold)
                self.open.append(life)
                changes.append(Change("opened", life, group))
                continue
            life = self.open[shares.index(max(shares))]
            if life.seen == step or group.score < faded:
                continue
            life.seen = step
            if (
                not by_peak
                and _differs(life, members, group.score, step)
                and group.score >= threshold
            ):
                changes.append(_announced(life, group, step))
            life.reach(group, step, threshold)
        for life in self.open if by_peak else ():
            if life.announced < life.seen == step and _has_news(life, step):
                changes.append(_announced(life, life.at_peak(step), step))
        ended = [life for life in self.open if step - life.seen >= HOLD]
        self.open = [life for life in self.open if step - life.seen < HOLD]
        for life in ended:
            changes.append(Change("resolved", life, life.at_peak(step) if by_peak else None))
        return changes, others

    def rescale(self, threshold: float) -> None:
        """The scores have another meaning from now on, so peaks start again."""
        for life in self.open:
            life.peak, life.fit = threshold, 0.0
            if life.anchor is None:
                life.best_members = life.members
            life.alarm = life.alarm | {"statistic": threshold, "threshold": threshold}

    def saved(self) -> State:
        return {"open": [life.saved() for life in self.open]}

    def restore(self, state: State) -> None:
        self.open = [from_saved(Life, known) for known in state["open"]]


def _announced(life: Life, group: Group, step: int) -> Change:
    members = sorted(group.members.tolist())
    life.updates += members != life.members
    life.members, life.announced, life.differing = members, step, 0
    return Change("updated", life, group)


def _is_due(life: Life, members: set[int], step: int) -> bool:
    """Each change of members doubles the wait for the next, unless much has changed."""
    before, patience = set(life.members), min(2 ** min(life.updates, 8), LONGEST_PATIENCE)
    much = len(members & before) < 0.7 * len(members | before)
    return bool(step - life.announced >= (patience // 8 if much else patience))


def _differs(life: Life, members: set[int], score: float, step: int) -> bool:
    """Other members count while the evidence grows, or once they persist near its peak.

    A fading community is no better described by what is left of it.
    """
    life.differing = life.differing + 1 if members != set(life.members) else 0
    if not life.differing:
        return False
    if score <= life.peak:
        return score >= 0.8 * life.peak and life.differing >= LONGEST_PATIENCE
    return _is_due(life, members, step)


def _has_news(life: Life, step: int) -> bool:
    settled = step - max(life.peak_step, life.gathered) >= SETTLED
    if life.best_members != life.members and (
        settled or _is_due(life, set(life.best_members), step)
    ):
        return True
    grown = life.peak >= GROWN * life.alarm["statistic"]
    return grown and (settled or step - life.announced >= GROWING)
