"""From groups, found afresh at each step, to alarms that last as long as their community."""

from collections.abc import Callable
from dataclasses import dataclass

from coterie.alarms.events import Alarm, EventType, resolved
from coterie.core.checkpoint import State, Stateful
from coterie.methods.base import Group

FADED = 0.5  # a community has faded below this share of the threshold,
HOLD = 8  # for this many steps in a row
LONGEST_PATIENCE = 32


@dataclass
class _Open:
    alarm: Alarm
    members: list[int]  # as last announced
    peak: float
    announced: int  # the step of its last event
    seen: int  # the last step at which it had not faded
    updates: int = 0
    differing: int = 0  # steps in a row at which other members were found


def _overlap(a: set[int], b: set[int]) -> float:
    """The share of the smaller set that is in the other. One node in common is chance."""
    shared = len(a & b)
    return shared / min(len(a), len(b)) if shared > 1 else 0.0


class AlarmTracker(Stateful):
    """Matches each step's groups to the open alarms by their members."""

    def __init__(self) -> None:
        self.open: list[_Open] = []

    def level(self, threshold: float) -> float:
        """The lowest score that matters now."""
        return FADED * threshold if self.open else threshold

    def track(
        self,
        step: int,
        threshold: float,
        groups: list[Group],
        report: Callable[[Group, Alarm | None], Alarm],
    ) -> list[tuple[EventType, Alarm]]:
        """The changes at this step. `report` writes up a group, as a new alarm or an old one."""
        changes: list[tuple[EventType, Alarm]] = []
        for group in groups:
            members = set(group.members.tolist())
            shares = [_overlap(members, set(known.members)) for known in self.open]
            if max(shares, default=0) < 0.5:
                if group.score >= threshold:
                    alarm = report(group, None)
                    self.open.append(_Open(alarm, sorted(members), group.score, step, step))
                    changes.append(("opened", alarm))
                continue
            known = self.open[shares.index(max(shares))]
            if known.seen == step:
                continue
            known.seen = step
            if self._should_update(known, members, group.score, step) and group.score >= threshold:
                known.alarm, known.members = report(group, known.alarm), sorted(members)
                known.announced, known.updates, known.differing = step, known.updates + 1, 0
                changes.append(("updated", known.alarm))
            known.peak = max(known.peak, group.score)
        faded = [known for known in self.open if step - known.seen >= HOLD]
        self.open = [known for known in self.open if step - known.seen < HOLD]
        return changes + [("resolved", resolved(known.alarm)) for known in faded]

    @staticmethod
    def _should_update(known: _Open, members: set[int], score: float, step: int) -> bool:
        """Other members count while the evidence grows, or once they persist near its peak.

        A fading community is no better described by what is left of it. Each update doubles
        the wait for the next, unless much has changed.
        """
        before = set(known.members)
        known.differing = known.differing + 1 if members != before else 0
        if not known.differing:
            return False
        patience = min(2**known.updates, LONGEST_PATIENCE)
        if score <= known.peak:
            return score >= 0.8 * known.peak and known.differing >= LONGEST_PATIENCE
        much = len(members & before) < 0.7 * len(members | before)
        return step - known.announced >= (patience // 8 if much else patience)

    def saved(self) -> State:
        return {"open": list(map(vars, self.open))}

    def restore(self, state: State) -> None:
        self.open = [_Open(**known) for known in state["open"]]
