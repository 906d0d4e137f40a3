"""One step at a time: snapshot → statistic → threshold → alarm events."""

from copy import deepcopy
from dataclasses import asdict
from hashlib import blake2b

import numpy as np

from coterie.alarms.events import Alarm, Counters, Event, EventType, Picture, Result
from coterie.alarms.evidence import describe
from coterie.alarms.pictures import take_picture
from coterie.alarms.tracker import AlarmTracker
from coterie.calibration.calculator import Calibration
from coterie.calibration.history import History
from coterie.core.arrays import Slots
from coterie.core.checkpoint import State, Stateful
from coterie.durations import format_time
from coterie.graph.snapshot import distinct_edges
from coterie.methods.base import Group
from coterie.methods.table import create_method
from coterie.settings import Settings
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import Warmup

NO_EDGES = np.empty((0, 2), np.int32)


class Detector(Stateful):
    """Takes checked input only, so nothing here refuses or fails half way."""

    SAVED = ("method", "warmup", "history", "tracker", "statistic", "first_bucket", "_cursor")

    def __init__(
        self, settings: Settings, calibration: Calibration, nodes: Nodes, name: str | None
    ) -> None:
        self.settings = settings
        self.calibration = calibration
        self.name = name
        self.nodes = nodes
        self.method = create_method(settings, nodes)
        self.warmup = Warmup(settings)
        self.history = History()
        self.tracker = AlarmTracker()
        self.counters = Counters()
        self.statistic: float | None = None
        self.first_bucket: int | None = None  # the bucket of step 1, once the stream has times
        self.pictures: dict[str, Picture] | None = None  # by alarm id; a dict turns them on
        self._cursor = 0
        self._keeps_history = settings.p0 is None or settings.calibration == "history"

    @property
    def threshold(self) -> float | None:
        arl = self.settings.target_arl
        if self.calibration["source"] != "history" or arl is None:
            return self.calibration["threshold"]
        if self.warmup.step < max(1, self.warmup.steps_needed):
            return None
        return self.history.threshold(arl) or self.method.rough_threshold(arl)

    def retune(self, settings: Settings, calibration: Calibration) -> None:
        self.settings, self.calibration = settings, calibration
        self.history.review(self._history_arl)

    def time_of(self, step: int) -> str | None:
        if self.first_bucket is None:
            return None
        return format_time((self.first_bucket + step - 1) * (self.settings.bucket_us or 0))

    def advance(self, edges: Slots) -> Result:
        """Take one snapshot."""
        edges = distinct_edges(edges, self.nodes.keys)
        self.warmup.advance(1, len(edges) > 0)
        self.statistic = self.method.observe(edges, self.warmup)
        self.counters.edges += len(edges)
        self.counters.inexact_steps += not self.method.exact
        return self._judge()

    def skip(self, steps: int) -> list[Result]:
        """Take empty snapshots. Once they change nothing more, jump to the last."""
        results: list[Result] = []
        while len(results) < steps:
            result = self.advance(NO_EDGES)
            results.append(result)
            drained = self.warmup.quiet > self.method.window.length and self.method.at_rest
            if drained and not self.tracker.open and steps - len(results) > 1:
                jump = steps - len(results) - 1
                self.warmup.advance(jump, False)
                self._remember(jump)
                return [*results, self.advance(NO_EDGES)]
        return results

    @property
    def _history_arl(self) -> float:
        return self.settings.target_arl or 5000

    def _judge(self) -> Result:
        step, statistic = self.warmup.step, self.statistic
        threshold = self.threshold
        result = Result(
            step, self.time_of(step), statistic, threshold, False, [], self.method.exact
        )
        if self.warmup.done and statistic is not None and threshold is not None:
            result.alarm = statistic >= threshold
            if result.alarm or self.tracker.open:
                result.events = self._track(threshold)
        self._remember(1)
        return result

    def _remember(self, steps: int) -> None:
        if not self._keeps_history or self.statistic is None:
            return
        arl, silent = self._history_arl, self.warmup.quiet - self.method.window.length
        if silent <= 0:
            self.history.observe(self.statistic, arl)
        elif silent - steps < int(arl):
            # A gap counts for one ARL at most, or an outage would leave a hair trigger.
            self.history.wait(steps - max(0, silent - int(arl)), arl)

    def _track(self, threshold: float) -> list[Event]:
        def report(group: Group, earlier: Alarm | None) -> Alarm:
            group = self.method.dated(group)
            community, sides, evidence = describe(group, self.method, self.nodes)
            onset = self.warmup.step - group.length + 1
            if earlier is None:
                self.counters.alarms += 1
                identity = repr((self.name, self.counters.alarms, onset, community))
                alarm_id = blake2b(identity.encode(), digest_size=8).hexdigest()
            else:
                alarm_id, dated = earlier["id"], earlier["onset_step"]
                # Better members date the onset better, but only while the window reaches it.
                in_reach = self.warmup.step - dated < self.method.window.length
                if not in_reach or onset >= dated + earlier["evidence"]["snapshots"]:
                    onset = dated
            alarm = Alarm(
                id=alarm_id,
                state="firing",
                method=self.settings.method,
                statistic=group.score,
                threshold=threshold,
                onset_step=onset,
                onset_time=self.time_of(onset),
                community=community,
                evidence=evidence,
            )

            if sides:
                alarm["sides"] = sides
            return alarm

        groups = self.method.groups(self.tracker.level(threshold))
        changes = self.tracker.track(self.warmup.step, threshold, groups, report)
        if self.pictures is not None:
            self._take_pictures(self.pictures, {alarm["id"] for _, alarm in changes})
        return [self._event(kind, alarm) for kind, alarm in changes]

    def _take_pictures(self, pictures: dict[str, Picture], changed: set[str]) -> None:
        """At each change, and once more when the window shows both sides of the onset well."""
        step, window = self.warmup.step, self.method.window
        for known in self.tracker.open:
            age = step - known.alarm["onset_step"] + 1
            if known.alarm["id"] in changed or age in (window.length // 2, window.length * 3 // 4):
                pictures[known.alarm["id"]] = take_picture(
                    known.members,
                    window,
                    self.nodes,
                    step,
                    self.time_of(step),
                    self.settings.bucket_us,
                )

    def _event(self, kind: EventType, alarm: Alarm) -> Event:
        self._cursor += 1
        step = self.warmup.step
        return Event(
            cursor=self._cursor,
            type=kind,
            session=self.name,
            step=step,
            time=self.time_of(step),
            alarm=deepcopy(alarm),
        )

    def saved(self) -> State:
        return super().saved() | {"counters": asdict(self.counters)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.counters = Counters(**state["counters"])
