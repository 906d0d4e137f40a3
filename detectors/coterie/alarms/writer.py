"""Writes an alarm as users see it, at each of its events. Its steps are the stream's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from coterie.alarms.describer import Describer
from coterie.alarms.events import Alarm, MemberChange, Peak, resolved
from coterie.alarms.evidence import MEMBERS_DESCRIBED, BucketGrid, Context, core_of
from coterie.alarms.excerpts import MOST_ROWS
from coterie.alarms.group_rows import GroupRows
from coterie.alarms.naming import NamedMembers, found_by, name_members, new_members
from coterie.alarms.open_alarm import OpenAlarm
from coterie.alarms.summaries import summarize
from coterie.alarms.tracker import Change, Detection
from coterie.alarms.wording import StreamSoFar, rarity_text
from coterie.core.arrays import Floats
from coterie.core.state import Stateful
from coterie.methods.base import CandidateGroup, Method
from coterie.stream.clock import DetectorClock
from coterie.stream.history import GroupExtent, KeySet
from coterie.thresholds.online.rarity import rarity_in_snapshots

CHANGES_KEPT, IDS_PER_CHANGE = 100, 100


@dataclass
class WrittenAlarm(Stateful):
    """An alarm as of its latest event.

    Attributes:
        alarm: What users were told.
        rates: Each member's slot, and its expected edges in a snapshot that has any.
        searched: The number of steps in which its rows were looked for, up to that event.
    """

    SAVED = {"alarm": "alarm", "rates": "rates", "searched": "searched"}

    alarm: Alarm
    rates: list[tuple[int, float]]
    searched: int


class Support(NamedTuple):
    """What an alarm's evidence was made from."""

    rows: GroupRows
    context: Context


class AlarmWriter:
    """Describes one detector's alarms.

    Args:
        method: The detector's method.
        clock: The detector's clock.
        describer: Has the stream's rows, which are the evidence.
        new_id: Gives the id of a new alarm from its onset and its members.
    """

    def __init__(
        self,
        method: Method,
        clock: DetectorClock,
        describer: Describer,
        new_id: Callable[[int, list[str]], str],
    ) -> None:
        self._method, self._clock, self._describer, self._new_id = method, clock, describer, new_id
        self._recent, self._time_of = describer.recent, clock.stream.time_of

    def write(
        self, change: Change, earlier: WrittenAlarm | None, found: Detection, stream: StreamSoFar
    ) -> tuple[WrittenAlarm, Support | None]:
        """Return the alarm after a change, and what its evidence was made from if that is new."""
        written, support = self._described(change, earlier, found)
        alarm = self._at_peak(written.alarm, change.alarm, stream)
        alarm = resolved(alarm) if change.type == "resolved" else alarm
        return replace(written, alarm=alarm), support

    def revise(
        self, tracked: OpenAlarm, earlier: WrittenAlarm, found: Detection, stream: StreamSoFar
    ) -> tuple[Alarm, Support | None] | None:
        """Return a firing alarm as it is now, if it has had a higher peak or more rows since.

        The members stay those of its latest event. A large alarm keeps that event's evidence too,
        since gathering it again would take too long. Nothing changes.
        """
        before, support = earlier.alarm, None
        if self._has_further_rows(tracked, before):
            now, support = self._described(Change("updated", tracked, None), earlier, found)
            before = before | {"evidence": now.alarm["evidence"], "core": now.alarm["core"]}
        alarm = self._at_peak(before, tracked, stream)
        is_same = all(alarm.get(key) == earlier.alarm.get(key) for key in ("peak", "rarity"))
        return None if is_same and support is None else (alarm, support)

    def _has_further_rows(self, tracked: OpenAlarm, alarm: Alarm) -> bool:
        """Return whether an alarm that is not large has had rows since its evidence was drawn."""
        evidence = alarm["evidence"]
        if len(tracked.members) > MEMBERS_DESCRIBED or (evidence.get("rows") or 0) > MOST_ROWS:
            return False
        after = evidence.get("first_step", alarm["onset_step"]) + evidence["snapshots"]
        members = np.array(tracked.members, np.int32)
        return len(self._recent.among(members, after, self._clock.stream.step).steps) > 0

    def _at_peak(self, alarm: Alarm, tracked: OpenAlarm, stream: StreamSoFar) -> Alarm:
        """Return a copy of an alarm with its present peak and rarity, and all of it in words."""
        alarm, peak_step = alarm.copy(), self._clock.last_step(tracked.peak_step)
        rarity = None if tracked.log_rarity is None else rarity_in_snapshots(tracked.log_rarity)
        alarm["peak"] = Peak(score=tracked.peak, step=peak_step, time=self._time_of(peak_step))
        alarm["rarity"], alarm["rarity_text"] = rarity, rarity_text(rarity, stream)
        alarm["summary"] = summarize(alarm, stream)
        return alarm

    def _described(
        self, change: Change, earlier: WrittenAlarm | None, found: Detection
    ) -> tuple[WrittenAlarm, Support | None]:
        method, clock, tracked = self._method, self._clock, change.alarm
        before, ending = earlier.alarm if earlier else None, change.type == "resolved"
        group = change.group or _as_announced(tracked)
        members = name_members(group.members, method.nodes, tracked.anchors)
        community, now = members.ids, clock.stream.step
        if before and (ending or community == before["community"]):
            onset = before["onset_step"]
        else:
            onset = self._onset(group, earlier, found.step)

        length = method.evidence_length(change.group, found.step - clock.containing(onset) + 1)
        if length is None:
            assert earlier is not None  # a new alarm comes with a group
            return earlier, None
        first = max(clock.first_step(found.step - length + 1), self._recent.first_step)
        known_rates = dict(earlier.rates) if earlier and not tracked.anchors else {}
        rates = self._rates(members, first, found.step, known_rates)
        keys = KeySet(method.nodes.keys[members.slots])
        sources = members.sources if method.settings.bipartite else None
        rows, _ = self._describer.rows(community, sources, GroupExtent(keys, first, now))
        context = self._context(members, rows, first, found, rates)
        evidence = self._describer.evidence(rows, keys, context)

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
            raised_at=before.get("raised_at") if before else self._time_of(now + 1),
            summary="",
            core=core_of(evidence["members"]),
            community=community,
            evidence=evidence,
            changes=None,
            verdict=before.get("verdict") if before else None,
            silenced_by=None,
            kind=method.settings.spec.kind,
            found_by=found_by(method, clock),
        )
        _record_changes(alarm, before, now)
        if method.settings.bipartite:
            alarm["sides"] = members.sides()
        by_slot = list(zip(members.slots.tolist(), rates.tolist(), strict=True))
        return WrittenAlarm(alarm, by_slot, now - first + 1), Support(rows, context)

    def _onset(self, group: CandidateGroup, earlier: WrittenAlarm | None, step: int) -> int:
        """Better members date the onset better, but only while the window still reaches it."""
        clock, method = self._clock, self._method
        known = earlier.alarm["onset_step"] if earlier else 0
        if earlier and step - clock.containing(known) >= method.window.length:
            return known
        onset = clock.first_step(step - method.best_length(group) + 1)
        return known if earlier and onset >= known + earlier.searched else onset

    def _rates(
        self, members: NamedMembers, first: int, step: int, known_rates: dict[int, float]
    ) -> Floats:
        """Return each member's expected edges in one of the detector's snapshots that has any.

        The baseline learns a group as it leaves the window. For evidence that reaches further
        back, a member therefore keeps the rate that it had at the alarm's earlier events.
        """
        clock, length = self._clock, step - self._clock.containing(first) + 1
        reach = min(length, self._method.window.length)
        snapshots = self._snapshots_between(clock.first_step(step - reach + 1), clock.stream.step)
        rates = self._expected_in_last(members, reach) / max(1, snapshots)
        if length > reach:
            return np.array(list(map(known_rates.get, members.slots.tolist(), rates.tolist())))
        return rates

    def _context(
        self, members: NamedMembers, rows: GroupRows, first: int, found: Detection, rates: Floats
    ) -> Context:
        """Return what is usual from the first row to the last. They were sought from `first` on."""
        method, clock, step = self._method, self._clock, found.step
        is_in_window = step - clock.containing(first) < method.window.length
        length = clock.containing(clock.stream.step) - clock.containing(first) + 1
        is_new = new_members(members, length, method, clock)
        first, last = (
            rows.steps[[0, -1]].tolist() if len(rows.steps) else (first, clock.stream.step)
        )
        own_first, own_last = (min(clock.containing(end), step) for end in (first, last))
        if is_in_window:
            expected = self._expected_in_last(members, step - own_first + 1)
            expected = (expected - self._expected_in_last(members, step - own_last)).clip(0)
        else:
            expected = rates * self._snapshots_between(first, last)
        whole_buckets = clock.last_step(own_last) - clock.first_step(own_first) + 1
        expected = expected * ((last - first + 1) / whole_buckets)
        amounts = self._recent.usual_amounts(members.slots, first, last)
        buckets = BucketGrid(clock.span, clock.origin)
        return Context(first, last, buckets, expected, amounts, is_new, found.exact)

    def _expected_in_last(self, members: NamedMembers, snapshots: int) -> Floats:
        if snapshots <= 0:
            return np.zeros(len(members.ids))
        return self._method.expected_by_side(members.slots, members.is_target, snapshots)

    def _snapshots_between(self, first: int, last: int) -> int:
        """Return how many of the detector's snapshots have had edges, from one step to another."""
        steps = (kept.step for kept in self._recent.since(first) if kept.step <= last)
        return len(set(map(self._clock.containing, steps)))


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
