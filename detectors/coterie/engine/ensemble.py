"""The detectors of one stream. Most methods have one, and `auto` has several."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

from coterie.alarms.events import Alarm, Event, RankedGroup, Result
from coterie.alarms.manager import AlarmManager, DetectorAlarms
from coterie.alarms.reading_order import in_reading_order
from coterie.alarms.standing import StandingList
from coterie.alarms.tracker import RESOLVE_AFTER, Change, Detection
from coterie.core.arrays import Flags, Ints, Slots
from coterie.engine.detector import Detector, DetectorPlan
from coterie.engine.screening import counts
from coterie.settings import Settings
from coterie.stream.clock import Clock
from coterie.stream.nodes import Nodes
from coterie.stream.pair_history import PairHistory
from coterie.thresholds.offline.calculator import calibrate
from coterie.thresholds.online.rate_limit import AlarmRateLimit

FEWEST_ROWS_FOR_THREAD = 1500  # with fewer, handing them over costs more than it saves


class Stage(NamedTuple):
    """A detector and its alarms."""

    detector: Detector
    alarms: DetectorAlarms


class Ensemble:
    """Hands each snapshot to every detector, the finest first, and their groups to the alarms.

    Where there are several, they share one limit on the rate of alarms, and each one's groups are
    screened. The stream's standing groups are then listed too.

    Attributes:
        stages: The detectors that stay, and after them any stand-ins for a file's first rows.
        history: The pairs of the whole stream. It stays empty where there is only one detector.
        foresight: The pairs of rows that were read ahead, with their buckets' numbers as steps.
    """

    def __init__(
        self,
        settings: Settings,
        plans: Sequence[DetectorPlan],
        nodes: Nodes,
        clock: Clock,
        alarms: AlarmManager,
    ) -> None:
        self._settings, self._nodes, self._clock, self._alarms = settings, nodes, clock, alarms
        self._has_several, self._rate_limit = settings.spec.is_ensemble, AlarmRateLimit()
        self.history = PairHistory(nodes)
        self.foresight: PairHistory | None = None
        self._standing = StandingList(self.history, nodes, clock)
        self.stages: list[Stage] = []
        self._finest_first: list[Stage] = []
        for plan in plans:
            self.add(self.new_detector(plan))

    def __iter__(self) -> Iterator[Detector]:
        return (stage.detector for stage in self.stages)

    def __getitem__(self, place: int) -> Detector:
        return self.stages[place].detector

    @property
    def leader(self) -> Detector:
        """The detector with the highest statistic, which is the one that users are shown."""
        if not self._has_several:
            return self[0]
        judging = (d for d in self if d.warmup.done and d.statistic is not None)
        return max(judging, key=lambda detector: detector.statistic or 0.0, default=self[0])

    @property
    def threshold(self) -> float | None:
        """The threshold in force, or None while every detector is still learning."""
        thresholds = (detector.policy.threshold() for detector in self)
        return next((threshold for threshold in thresholds if threshold is not None), None)

    def ranked(self) -> Iterator[RankedGroup]:
        """Yield the groups in the order in which to read them. Callers must not change them."""
        if not self._has_several:
            return self._alarms.ranked()
        return in_reading_order(self._alarms.ranked(), self._standing.ranked(), self._clock.step)

    def watched_by(self, detector: Detector) -> int:
        """Return the snapshots with edges that a detector or its stand-in could raise alarms in."""
        return sum(own.watched for own in self if self._principal_of(own).detector is detector)

    def new_detector(self, plan: DetectorPlan) -> Detector:
        """Return a detector for this stream. It takes part once it is given to `add`."""
        return Detector(self._settings, plan, self._nodes, self._clock, self._rate_limit)

    def add(self, detector: Detector) -> None:
        """Have a detector take part. Call it before the stream's first step."""
        self.stages.append(Stage(detector, self._alarms.watch(detector.method, detector.clock)))
        self._finest_first = sorted(self.stages, key=lambda stage: stage.detector.clock.span)

    def begin(self) -> None:
        """Get ready for the stream's first step, whose time is now known."""
        for detector in self:
            detector.clock.align(detector.warmup.step)
        if self.foresight:
            self.foresight.renumber(1 - (self._clock.first_bucket or 0))

    def step(self, rows: Slots, pairs: Slots, result: Result) -> None:
        """Take the stream's current snapshot, and add the outcome to its `result`."""
        if self._has_several:
            self.history.add(self._clock.step, rows)
        for stage in self._finest_first:
            own = stage.detector.collect(rows, pairs)
            if own is not None:
                self._detect(stage, own, result)
        if self._has_several:
            self._finish_step(result)

    def run_ahead(self, upcoming: Sequence[tuple[int, Slots]], threads: Executor) -> None:
        """Start each coarse detector whose bucket ends within these next steps and their rows."""
        for detector in (detector for detector in self if detector.can_run_ahead):
            last = self._clock.step + detector.clock.steps_left()
            if last <= upcoming[-1][0]:
                snapshots = [rows for step, rows in upcoming if step <= last]
                if sum(map(len, snapshots)) >= FEWEST_ROWS_FOR_THREAD:
                    detector.run_ahead(snapshots, threads)

    def earliest_step(self) -> int:
        """Return the first step whose rows may still be needed as evidence."""
        return min(*(d.earliest_step() for d in self), *self._alarms.onsets(), self._clock.step + 1)

    def close_early(self, result: Result) -> None:
        """Have the coarse detectors judge their open buckets, as part of the last step."""
        for stage in self._finest_first:
            if (own := stage.detector.close_early()) is not None:
                self._detect(stage, own, result)
                self._finish_step(result)
        self.history.enter_pending()
        self.foresight = None

    def announce_held_back(self, input_has_ended: bool) -> list[Event]:
        """Return the updates that large alarms have held back, at a flush or a pause."""
        events = []
        for stage in (stage for stage in self._finest_first if stage.alarms.written):
            found = stage.detector.between_steps()
            if changes := stage.alarms.tracker.announce_held_back(found, input_has_ended):
                events += self._write(stage, changes, found)
        return events

    def resolve_by_hand(self, alarm_id: str) -> list[Event]:
        """Resolve an alarm by hand, and return its event. There is none unless it is firing."""
        for stage in self.stages:
            if tracked := stage.alarms.find(alarm_id):
                found = stage.detector.between_steps()
                change = stage.alarms.tracker.resolve_by_hand(tracked, found)
                return self._write(stage, [change], found)
        return []

    def revised_alarms(self, since: int | None = None) -> list[Alarm]:
        """Return the firing alarms that have had a higher peak or more rows since their events.

        With `since`, only those are looked at that have peaked after that step, or have grown an
        eighth older. That keeps the work in proportion for a caller that asks after every input.
        """
        revised = []
        for detector, alarms in self.stages:
            for tracked, written in alarms.written.items():
                ages = [
                    step - written.alarm["onset_step"] for step in (since or 0, self._clock.step)
                ]
                has_peaked = detector.clock.last_step(tracked.peak_step) > (since or 0)
                if since is None or has_peaked or _rounded_age(ages[0]) < _rounded_age(ages[1]):
                    revised.append(self._alarms.revised(alarms, tracked, detector.between_steps()))
        return list(filter(None, revised))

    def steps_to_skip(self, most: int) -> int:
        """Return how many empty snapshots, up to `most`, would change nothing but the clocks."""
        busy = (d for d, alarms in self.stages if not (d.is_idle() and alarms.is_idle()))
        return min([most, *(detector.clock.steps_left() - 1 for detector in busy)])

    def slots_in_use(self) -> Iterator[Ints | Slots]:
        """Yield the slots of the nodes that there is still a use for."""
        histories = filter(None, [self.history, self.foresight])
        return (part.slots_in_use() for part in (*self, *histories))

    def retune(self, settings: Settings, muted: Flags, recalibrate: bool) -> None:
        """Take new settings, and the slots that they mute. It raises before anything changes."""
        calibrations = [
            calibrate(d.plan.settings_for(settings)) if recalibrate else d.plan.calibration
            for d in self
        ]
        self._settings = settings
        for (detector, alarms), calibration in zip(self.stages, calibrations, strict=True):
            was_by_rarity = detector.by_rarity
            detector.retune(settings, calibration)
            if detector.by_rarity != was_by_rarity:
                alarms.rescale(detector.policy.threshold() or 0.0)
            detector.method.mute(muted)

    def _detect(self, stage: Stage, edges: Slots, result: Result) -> None:
        """Give a detector one of its own snapshots, and add the outcome to the step's result."""
        (detector, alarms), screen, withheld = stage, None, None
        if self._has_several:
            screen = partial(counts, *stage, self._alarms.reported, self.foresight or self.history)
            if detector.clock.span > 1:
                withheld = self._alarms.reported.withheld_from(detector.method, detector.clock)
        was_by_rarity = detector.by_rarity
        result.threshold, found = detector.observe(edges, screen, withheld)
        if detector.by_rarity != was_by_rarity:
            alarms.rescale(result.threshold or 0.0)
        result.statistic = detector.statistic
        result.exact &= detector.exact
        if found is None:
            return
        result.alarm |= (detector.statistic or 0.0) >= found.threshold
        if found.groups or not alarms.is_idle():
            events, changed = self._alarms.update(alarms, found)
            result.events += events
            if changed or alarms.written:
                detector.policy.note_alarms(changed, alarms.firing_facts())

    def _write(self, stage: Stage, changes: list[Change], found: Detection) -> list[Event]:
        """Return the events for changes that come between two of a detector's steps."""
        events, changed = self._alarms.write(stage.alarms, changes, found)
        stage.detector.policy.note_alarms(changed, stage.alarms.firing_facts())
        return events

    def _finish_step(self, result: Result) -> None:
        """Put the figures of all detectors together, and drop what has served its purpose."""
        for stage in [stage for stage in self.stages if stage.detector.plan.is_stand_in]:
            stage.detector.is_relieved = self._principal_of(stage.detector).detector.warmup.done
            if stage.detector.is_relieved and not stage.alarms.written:
                self._retire(stage)
        if self.foresight and self.foresight.last_step < self._clock.step:
            self.foresight = None
        result.statistic, result.threshold = self.leader.statistic, self.threshold
        if result.events:
            longest = max((d.method.window.length + RESOLVE_AFTER) * d.clock.span for d in self)
            self._alarms.reported.forget_before(self._clock.step - longest)

    def _principal_of(self, stand_in: Detector) -> Stage:
        """Return the stage of the detector that a stand-in covers for. Any other is its own."""
        return next(s for s in self.stages if s.detector.plan[:3] == stand_in.plan[:3])

    def _retire(self, stand_in: Stage) -> None:
        principal = self._principal_of(stand_in.detector)
        principal.alarms.ranking.inherit(stand_in.alarms.ranking)
        principal.detector.inherit(stand_in.detector)
        for stages in (self.stages, self._finest_first):
            stages.remove(stand_in)
        self._alarms.by_detector.remove(stand_in.alarms)


def _rounded_age(steps: int) -> int:
    """Return a number of steps without all but its first four binary digits."""
    dropped = max(0, steps.bit_length() - 4)
    return steps >> dropped << dropped
