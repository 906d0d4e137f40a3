"""A stream's alarms: from its detectors' groups to numbered events."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from heapq import merge
from itertools import product

import msgspec

from coterie.alarms.attachments import Attachments
from coterie.alarms.cases import CaseIndex
from coterie.alarms.describer import Describer
from coterie.alarms.events import Alarm, Counters, Event, EventType, RankedGroup, Verdict
from coterie.alarms.merging import ReportedGroups
from coterie.alarms.naming import hashed_id
from coterie.alarms.open_alarm import OpenAlarm
from coterie.alarms.pictures import take_picture
from coterie.alarms.ranking import Ranking, strength
from coterie.alarms.reading_order import without_repeats
from coterie.alarms.tracker import AlarmTracker, Change, Detection
from coterie.alarms.wording import StreamSoFar
from coterie.alarms.writer import AlarmWriter, Support, WrittenAlarm
from coterie.core.state import State, Stateful, from_saved
from coterie.graph.groups import size_class
from coterie.methods.base import Method
from coterie.stream.clock import DetectorClock
from coterie.thresholds.online.feedback import AlarmFacts


class DetectorAlarms(Stateful):
    """The open alarms and the ranked groups of one detector."""

    SAVED = {"tracker": "tracker", "ranking": "ranking"}

    def __init__(
        self, method: Method, clock: DetectorClock, writer: AlarmWriter, joins_anchors: bool
    ) -> None:
        self.method, self.clock, self.writer = method, clock, writer
        self.tracker, self.ranking = AlarmTracker(joins_anchors), Ranking(method, clock)
        self.written: dict[OpenAlarm, WrittenAlarm] = {}

    def is_idle(self) -> bool:
        """Return whether a step without groups would change nothing."""
        return not (self.written or self.tracker.resolved_by_hand) and self.ranking.is_idle()

    def rescale(self, threshold: float) -> None:
        """Put every firing alarm at `threshold`, since scores now mean something else."""
        self.tracker.rescale(threshold)
        for written in self.written.values():
            written.alarm = written.alarm | {"statistic": threshold, "threshold": threshold}

    def find(self, alarm_id: str) -> OpenAlarm | None:
        """Return a firing alarm by its id, if it is this detector's."""
        return next((own for own, w in self.written.items() if w.alarm["id"] == alarm_id), None)

    def hand_over(self, alarm_id: str) -> tuple[OpenAlarm, WrittenAlarm] | None:
        """Stop tracking a firing alarm and return it, if it is this detector's."""
        if not (tracked := self.find(alarm_id)):
            return None
        self.tracker.open.remove(tracked)
        self.ranking.remove_alarm(alarm_id)
        return tracked, self.written.pop(tracked)

    def firing_facts(self) -> list[AlarmFacts]:
        """Return what thresholds need to know about each firing alarm."""
        return [_facts(tracked, written.alarm) for tracked, written in self.written.items()]

    def saved(self) -> State:
        """Return the tracker, the ranking, and each open alarm as it was last written."""
        written = [self.written[tracked].saved() for tracked in self.tracker.open]
        return super().saved() | {"written": written}

    def restore(self, state: State) -> None:
        """Take over a saved state, and pair each open alarm with its written form again."""
        super().restore(state)
        written = (from_saved(WrittenAlarm, alarm) for alarm in state["written"])
        self.written = dict(zip(self.tracker.open, written, strict=True))


class AlarmManager(Stateful):
    """Opens, updates and resolves the alarms of all the detectors on one stream.

    Alarm ids and event cursors are numbered once for the stream, whichever detector raised them.

    Attributes:
        by_detector: Each detector's alarms, in the order in which `watch` was called.
        reported: The alarms' groups, which are kept only where there are several detectors.
        divert: Is given each batch of new events, and returns those that are to be in the result.
    """

    SAVED = {"cursor": "_cursor", "reported": "reported", "cases": "_cases"}

    def __init__(
        self,
        name: str | None,
        describer: Describer,
        counters: Counters,
        attachments: Attachments,
        merges: bool,
    ) -> None:
        self._merges, self.reported = merges, ReportedGroups()
        self._name, self._clock, self._describer = name, describer.clock, describer
        self._counters, self._attachments = counters, attachments
        self.by_detector: list[DetectorAlarms] = []
        self.divert: Callable[[list[Event]], list[Event]] = list
        self._cursor, self._cases = 0, CaseIndex()

    def watch(self, method: Method, clock: DetectorClock) -> DetectorAlarms:
        """Start to keep the alarms of one more detector."""
        writer = AlarmWriter(
            method, clock, self._describer, partial(_new_id, self._name, self._counters)
        )
        self.by_detector.append(alarms := DetectorAlarms(method, clock, writer, self._merges))
        return alarms

    def update(
        self, alarms: DetectorAlarms, found: Detection
    ) -> tuple[list[Event], list[AlarmFacts]]:
        """Take one detector's step. Return its events, and the facts of the alarm behind each."""
        changes, near_misses = alarms.tracker.track(found, alarms.method.window.edges(1))
        alarms.ranking.note_near_misses(found, near_misses)
        outcome = self.write(alarms, changes, found)
        if alarms.tracker.spaces_updates:  # or else an earlier release's log is being replayed
            for tracked, written in alarms.written.items():
                alarms.ranking.note_peak(written.alarm["id"], tracked)
        if self._merges:
            for tracked in alarms.tracker.holding_back(found):
                alarm_id = alarms.written[tracked].alarm["id"]
                self.reported.note_held_back(alarm_id, tracked.best_members)
        return outcome

    def write(
        self, alarms: DetectorAlarms, changes: list[Change], found: Detection
    ) -> tuple[list[Event], list[AlarmFacts]]:
        """Return the events for changes that a detector's tracker gave, and their facts."""
        events, facts = [], []
        for change in changes:
            if self._merges and change.type == "opened":
                change = self._taken_over(alarms, change)
            earlier = alarms.written.get(change.alarm)
            written, support = alarms.writer.write(change, earlier, found, self.stream_so_far())
            if change.type == "resolved":
                del alarms.written[change.alarm]
            else:
                alarms.written[change.alarm] = written
            self._attach_rows(written.alarm, support)
            alarms.ranking.note_alarm(written.alarm, change.alarm, support and support.context)
            if self._merges:
                self.reported.note(written.alarm, change.alarm, alarms.clock)
            events.append(self._event(change.type, written.alarm))
            facts.append(_facts(change.alarm, written.alarm))
        if alarms.written:
            self._attach_pictures(alarms, found.step, facts)
        return self.divert(events) if events else [], facts

    def revised(self, alarms: DetectorAlarms, tracked: OpenAlarm, found: Detection) -> Alarm | None:
        """Return a firing alarm as it is now, if that differs from its latest event."""
        written, stream = alarms.written[tracked], self.stream_so_far()
        if not (revision := alarms.writer.revise(tracked, written, found, stream)):
            return None
        self._attach_rows(*revision)
        alarm: Alarm = msgspec.to_builtins(revision[0])  # a deep copy
        return alarm

    def stream_so_far(self) -> StreamSoFar:
        """Return what a rarity is now measured against."""
        rarest = max(alarms.ranking.highest_rarity() for alarms in self.by_detector)
        return StreamSoFar(self._clock.step, self._clock.bucket, rarest)

    def firing(self) -> Sequence[Alarm]:
        """Return the firing alarms as of their latest events. Callers must not change them."""
        return [written.alarm for own in self.by_detector for written in own.written.values()]

    def ranked(self) -> Iterator[RankedGroup]:
        """Yield the groups of all detectors, the strongest first. Callers must not change them."""
        rankings = (alarms.ranking.ranked() for alarms in self.by_detector)
        groups = merge(*rankings, key=strength, reverse=True)
        return without_repeats(list(groups)) if self._merges else groups

    def set_verdict(self, alarm_id: str, verdict: Verdict) -> None:
        """Have an alarm's later events carry a verdict, if it is still firing."""
        for alarm in self.firing():
            if alarm["id"] == alarm_id:
                alarm["verdict"] = verdict.copy()

    def onsets(self) -> list[int]:
        """Return the step from which each firing alarm's rows are needed as evidence."""
        return [w.alarm["onset_step"] for own in self.by_detector for w in own.written.values()]

    def slots_in_use(self) -> list[int]:
        """Return the slots of every node that an open alarm may still name."""
        trackers = (own.tracker for own in self.by_detector)
        tracked = (
            alarm for tracker in trackers for alarm in tracker.open + tracker.resolved_by_hand
        )
        slots = [slot for alarm in tracked for slot in (*alarm.members, *alarm.best_members)]
        return slots + self.reported.slots_in_use()

    def _taken_over(self, taker: DetectorAlarms, change: Change) -> Change:
        """Turn a new alarm into an update, if another detector's alarm is a part of its group."""
        assert change.group is not None
        others = [own for own in self.by_detector if own is not taker]
        parts = self.reported.improved_by(change.group, taker.method, taker.clock)
        for alarm_id, own in product(parts, others):
            if handed := own.hand_over(alarm_id):
                earlier, written = handed
                if earlier.peak > change.alarm.peak:
                    change.alarm.peak, change.alarm.log_rarity = earlier.peak, earlier.log_rarity
                    peak_step = own.clock.last_step(earlier.peak_step)
                    change.alarm.peak_step = taker.clock.containing(peak_step)
                taker.written[change.alarm] = replace(written, rates=[])
                return change._replace(type="updated")
        return change

    def _event(self, kind: EventType, alarm: Alarm) -> Event:
        self._cursor += 1
        merged = self._cases.assign(alarm, self.firing())
        event = Event(
            cursor=self._cursor,
            type=kind,
            session=self._name,
            step=self._clock.step,
            time=self._clock.time_of(self._clock.step),
            alarm=msgspec.to_builtins(alarm),  # a deep copy, and a quick one
        )
        return event | {"merged_case": merged} if merged else event

    def _attach_rows(self, alarm: Alarm, support: Support | None) -> None:
        if support and (rows := self._attachments.rows) is not None:
            rows[alarm["id"]] = self._describer.excerpt(support.rows)

    def _attach_pictures(self, own: DetectorAlarms, step: int, changed: list[AlarmFacts]) -> None:
        """Take a picture at each event, and twice more while the onset is within the window."""
        if (pictures := self._attachments.pictures) is None:
            return
        ids, length = {alarm.id for alarm in changed}, own.method.window.length
        for tracked, written in own.written.items():
            name = written.alarm["id"]
            age = step - own.clock.containing(written.alarm["onset_step"]) + 1
            if name in ids or age in (length // 2, length * 3 // 4):
                pictures[name] = take_picture(tracked.members, own.method, own.clock, step)

    def saved(self) -> State:
        """Return the cursor, and each detector's alarms."""
        return super().saved() | {"by_detector": [alarms.saved() for alarms in self.by_detector]}

    def restore(self, state: State) -> None:
        """Take over a saved state. Every detector must be watched already."""
        super().restore(state)
        for alarms, saved in zip(self.by_detector, state["by_detector"], strict=True):
            alarms.restore(saved)


def _new_id(name: str | None, counters: Counters, onset: int, community: list[str]) -> str:
    """Count a new alarm, and return its id."""
    counters.alarms += 1
    return hashed_id(name, counters.alarms, onset, community)


def _facts(tracked: OpenAlarm, alarm: Alarm) -> AlarmFacts:
    own_class = tracked.rarity_class
    return AlarmFacts(
        id=alarm["id"],
        opened=tracked.opened,
        resolved=alarm["state"] == "resolved",
        anchored=bool(tracked.anchors),
        peak=tracked.peak,
        excess=tracked.peak - alarm["threshold"],
        own_score=tracked.best_fit,
        rarity_class=size_class(len(tracked.best_members)) if own_class is None else own_class,
        log_rarity=tracked.log_rarity,
    )
