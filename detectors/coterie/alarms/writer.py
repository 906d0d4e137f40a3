"""Writes an alarm as users see it, at each of its events. Its steps are the stream's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coterie.alarms.events import Alarm, MemberChange, Peak, resolved
from coterie.alarms.evidence import Span, describe
from coterie.alarms.naming import NamedMembers, found_by, name_members
from coterie.alarms.open_alarm import OpenAlarm
from coterie.alarms.tracker import Change, Detection
from coterie.core.arrays import Floats, Slots
from coterie.core.state import Stateful
from coterie.methods.base import CandidateGroup, Method
from coterie.stream.clock import DetectorClock
from coterie.stream.recent import RecentRows
from coterie.thresholds.online.rarity import rarity_in_snapshots

CHANGES_KEPT, IDS_PER_CHANGE = 100, 100


@dataclass
class WrittenAlarm(Stateful):
    """An alarm as of its latest event.

    Attributes:
        alarm: What users were told.
        rates: Each member's slot, and its expected edges in a snapshot that has any.
    """

    SAVED = {"alarm": "alarm", "rates": "rates"}

    alarm: Alarm
    rates: list[tuple[int, float]]


class AlarmWriter:
    """Describes one detector's alarms.

    Args:
        method: The detector's method.
        clock: The detector's clock.
        recent: The stream's recent rows, which are the evidence.
        new_id: Gives the id of a new alarm from its onset and its members.
    """

    def __init__(
        self,
        method: Method,
        clock: DetectorClock,
        recent: RecentRows,
        new_id: Callable[[int, list[str]], str],
    ) -> None:
        self._method, self._clock, self._recent, self._new_id = method, clock, recent, new_id
        self._time_of = clock.stream.time_of

    def write(
        self, change: Change, earlier: WrittenAlarm | None, found: Detection
    ) -> tuple[WrittenAlarm, Span | None]:
        """Return the alarm after a change, and the rows behind it if its evidence is new."""
        tracked, (written, span) = change.alarm, self._described(change, earlier, found)
        alarm, peak_step = written.alarm.copy(), self._clock.last_step(tracked.peak_step)
        alarm["rarity"] = (
            None if tracked.log_rarity is None else rarity_in_snapshots(tracked.log_rarity)
        )
        alarm["peak"] = Peak(score=tracked.peak, step=peak_step, time=self._time_of(peak_step))
        alarm = resolved(alarm) if change.type == "resolved" else alarm
        return WrittenAlarm(alarm, written.rates), span

    def _described(
        self, change: Change, earlier: WrittenAlarm | None, found: Detection
    ) -> tuple[WrittenAlarm, Span | None]:
        method, clock, tracked = self._method, self._clock, change.alarm
        before, ending = earlier.alarm if earlier else None, change.type == "resolved"
        group = change.group or _as_announced(tracked)
        members = name_members(group.members, method.nodes, tracked.anchors)
        ordered, community = members.slots, members.ids
        if before and (ending or community == before["community"]):
            onset = before["onset_step"]
        else:
            onset = self._onset(group, before, found.step)

        length = method.evidence_length(change.group, found.step - clock.containing(onset) + 1)
        if length is None:
            assert earlier is not None  # a new alarm comes with a group
            return earlier, None
        first = max(clock.first_step(found.step - length + 1), self._recent.first_step)
        known_rates = dict(earlier.rates) if earlier and not tracked.anchors else {}
        rates, expected = self._expected(members, first, found.step, known_rates)
        span = self._span(ordered, first, expected)

        meets_threshold = not ending and group.score >= found.threshold
        alarm = Alarm(
            id=before["id"] if before else self._new_id(onset, community),
            state="firing",
            # It stays, also if another method takes the alarm over, since it labels the alerts.
            method=before["method"] if before else method.settings.method,
            statistic=group.score,
            threshold=before["threshold"] if before and not meets_threshold else found.threshold,
            onset_step=onset,
            onset_time=self._time_of(onset),
            community=community,
            evidence=describe(members, span, method, found.exact),
            changes=None,
            verdict=before.get("verdict") if before else None,
            silenced_by=None,
            kind=method.settings.spec.kind,
            found_by=found_by(method, clock),
        )
        _record_changes(alarm, before, clock.stream.step)
        alarm["evidence"]["first_step"] = first
        alarm["evidence"]["first_time"] = self._time_of(first)
        if method.settings.bipartite:
            alarm["sides"] = members.sides()
        return WrittenAlarm(alarm, list(zip(ordered.tolist(), rates.tolist(), strict=True))), span

    def _onset(self, group: CandidateGroup, before: Alarm | None, step: int) -> int:
        """Better members date the onset better, but only while the window still reaches it."""
        clock, method = self._clock, self._method
        if before and step - clock.containing(before["onset_step"]) >= method.window.length:
            return before["onset_step"]
        onset = clock.first_step(step - method.best_length(group) + 1)
        if before and onset >= before["onset_step"] + before["evidence"]["snapshots"]:
            return before["onset_step"]
        return onset

    def _expected(
        self, members: NamedMembers, first: int, step: int, known_rates: dict[int, float]
    ) -> tuple[Floats, Floats]:
        """Return each member's expected edges in one snapshot that has any, and from `first` on.

        The baseline learns a group as it leaves the window. For evidence that reaches further
        back, a member therefore keeps the rate that it had at the alarm's earlier events.
        """
        clock, length = self._clock, step - self._clock.containing(first) + 1
        ordered, reach = members.slots, min(length, self._method.window.length)
        expected = self._method.expected_by_side(ordered, members.is_target, reach)
        rates = expected / max(1, self._snapshots_since(clock.first_step(step - reach + 1)))
        if length > reach:
            rates = np.array(list(map(known_rates.get, ordered.tolist(), rates.tolist())))
            expected = rates * self._snapshots_since(first)
        return rates, expected

    def _snapshots_since(self, first: int) -> int:
        """Return how many of the detector's snapshots have had edges, from step `first` on."""
        return len({self._clock.containing(kept.step) for kept in self._recent.since(first)})

    def _span(self, ordered: Slots, first: int, expected: Floats) -> Span:
        clock, recent = self._clock, self._recent
        steps, rows = recent.among(ordered, first)
        places = np.empty(len(self._method.nodes.keys), np.int64)
        places[ordered] = np.arange(len(ordered))
        own_first = clock.containing(first)
        return Span(
            snapshots=clock.stream.step - first + 1,
            own_snapshots=clock.containing(clock.stream.step) - own_first + 1,
            steps=steps,
            own_places=(steps - clock.last_step(own_first - 1) - 1) // clock.span,
            rows=rows,
            ends=places[rows.edges],
            expected=expected,
            usual_amounts=recent.usual_amounts(ordered, first),
        )


def _as_announced(alarm: OpenAlarm) -> CandidateGroup:
    return CandidateGroup(np.array(alarm.members, np.int32), alarm.announced_score, length=0)


def _record_changes(alarm: Alarm, before: Alarm | None, step: int) -> None:
    """Set who has joined and left so far, unless the alarm began without such a record."""
    earlier, changes = (before["community"], before.get("changes")) if before else ([], [])
    if changes is None:
        return
    omitted = before.get("omitted_changes", 0) if before else 0
    if change := _change_between(earlier, alarm["community"], step):
        dropped = max(0, len(changes) + 1 - CHANGES_KEPT)
        changes, omitted = [*changes[:1], *changes[1 + dropped :], change], omitted + dropped
    alarm["changes"] = changes
    if omitted:
        alarm["omitted_changes"] = omitted


def _change_between(earlier: list[str], community: list[str], step: int) -> MemberChange | None:
    was, now = set(earlier), set(community)
    joined, left = [m for m in community if m not in was], [m for m in earlier if m not in now]
    change = MemberChange(step=step, joined=joined[:IDS_PER_CHANGE], left=left[:IDS_PER_CHANGE])
    if len(joined) > IDS_PER_CHANGE:
        change["omitted_joined"] = len(joined) - IDS_PER_CHANGE
    if len(left) > IDS_PER_CHANGE:
        change["omitted_left"] = len(left) - IDS_PER_CHANGE
    return change if joined or left else None
