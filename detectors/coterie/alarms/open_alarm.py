"""What the tracker knows about one firing alarm. Its steps are the detector's own."""

from dataclasses import dataclass, field

import numpy as np

from coterie.alarms import spacing
from coterie.core.state import Stateful
from coterie.methods.base import CandidateGroup
from coterie.methods.overlap import overlap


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
        "credit": "credit",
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
    credit: int = 0  # as `spacing` describes it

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

    def changed_in(self, members: list[int]) -> int:
        """Return how many members would join or leave, if these were announced."""
        if self.anchors:  # it only ever adds members, and may have a great many
            return len(members) - len(self.members)
        return len(set(members).symmetric_difference(self.members))

    def _collect(self, group: CandidateGroup, anchor: int, step: int) -> None:
        if not self.anchors:
            self.best_onset = step
        elif anchor not in self.anchors:  # a further target earns credit, as new members would
            self.credit += spacing.EARNED * len(group.members)
        if anchor not in self.anchors:
            self.anchors = [*self.anchors, anchor]
        if joined := set(group.members.tolist()).difference(self.best_members):
            self.best_members, self.last_joined = sorted([*self.best_members, *joined]), step
            self.best_onset = min(self.best_onset, step - group.length + 1)
