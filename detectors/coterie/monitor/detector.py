"""One step at a time: snapshot → statistic → threshold → alarm events."""

import math
from dataclasses import asdict

from coterie.alarms.desk import Desk
from coterie.alarms.events import Counters, Event, Result
from coterie.alarms.tracker import FADED
from coterie.calibration.calculator import Calibration
from coterie.core.checkpoint import State, Stateful
from coterie.graph.snapshot import distinct_edges
from coterie.methods.table import create_method
from coterie.monitor.judge import Judge
from coterie.settings import Settings
from coterie.stream.archive import Archive
from coterie.stream.clock import Clock
from coterie.stream.nodes import Nodes
from coterie.stream.past import Past
from coterie.stream.rows import NO_ROWS, Rows
from coterie.stream.warmup import Warmup

NOTABLE = math.log(10)  # a group that this network shows more often is not ranked


class Detector(Stateful):
    """Takes checked input only, so nothing here refuses or fails half way."""

    SAVED = ("method", "warmup", "judge", "desk", "past", "statistic", "highest", "watched")

    def __init__(
        self,
        settings: Settings,
        calibration: Calibration,
        nodes: Nodes,
        archive: Archive,
        name: str | None,
    ) -> None:
        self.name, self.nodes = name, nodes
        self.method = create_method(settings, nodes)
        self.warmup, self.clock = Warmup(settings), Clock(settings.bucket_us)
        self.past = Past(nodes, settings.amount is not None)
        self.judge = Judge(settings, calibration, self.method, self.warmup)
        self.desk = Desk(name, self.method, self.past, archive, self.clock)
        self.counters = Counters()
        self.statistic: float | None = None
        self.highest: float | None = None  # statistic since warm-up
        self.watched = 0  # snapshots with edges at which an alarm was possible

    def retune(self, settings: Settings, calibration: Calibration) -> None:
        before = self.judge.by_rarity
        self.judge.retune(settings, calibration)
        self._follow_scale(before)

    def advance(self, rows: Rows, repeats: int = 0) -> Result:
        """Take one snapshot. Its last `repeats` rows are evidence, but have been counted."""
        edges = distinct_edges(rows.edges[: len(rows.edges) - repeats], self.nodes.keys)
        warmup, judge = self.warmup, self.judge
        warmup.advance(1, len(edges) > 0)
        if judge.bridge:
            judge.before_step(len(edges) > 0)
            self._follow_scale(False)
        self.past.add(warmup.step, rows)
        self.statistic = judge.weigh(self.method.observe(edges, warmup))
        self.counters.edges += len(edges)
        self.counters.inexact_steps += not self.method.exact
        step, statistic, threshold = warmup.step, self.statistic, judge.threshold
        result = Result(
            step, self.clock.time_of(step), statistic, threshold, False, [], self.method.exact
        )
        if warmup.done and statistic is not None and threshold is not None:
            self.watched += len(edges) > 0
            self.highest = statistic if self.highest is None else max(self.highest, statistic)
            result.alarm, result.events = statistic >= threshold, self._track(statistic, threshold)
        judge.remember(statistic, 1)
        self.past.keep_from(self.desk.earliest_onset(step))
        return result

    def skip(self, steps: int) -> list[Result]:
        """Take empty snapshots. Once they change nothing more, jump to the last."""
        results: list[Result] = []
        while len(results) < steps:
            results.append(self.advance(NO_ROWS))
            jump = steps - len(results) - 1
            drained = self.warmup.quiet > self.method.window.length
            if jump > 0 and drained and self.judge.at_rest and self.desk.at_rest:
                self.warmup.advance(jump, False)
                self.judge.skip(self.statistic, jump)
                return [*results, self.advance(NO_ROWS)]
        return results

    def _follow_scale(self, was_by_rarity: bool) -> None:
        if self.judge.by_rarity != was_by_rarity:
            self.desk.tracker.rescale(self.judge.threshold or 0.0)
            self.highest = None

    def _track(self, statistic: float, threshold: float) -> list[Event]:
        judge, desk, step = self.judge, self.desk, self.warmup.step
        arl = judge.settings.target_arl if judge.by_rarity else None
        faded = FADED * (math.log(arl) if arl else threshold)
        level = min(faded, NOTABLE if arl else self.method.notable)
        if statistic < level and desk.at_rest:
            return []
        groups = judge.groups(level, threshold)
        by_peak = judge.by_rarity or self.method.anchored
        changes, others = desk.tracker.track(step, threshold, faded, groups, by_peak)
        events = desk.publish(step, threshold, changes, others, self.counters)
        judge.follow(changes, desk.tracker.open)
        return events

    def saved(self) -> State:
        return super().saved() | {
            "counters": asdict(self.counters),
            "first_bucket": self.clock.first_bucket,
        }

    def restore(self, state: State) -> None:
        super().restore(state)
        self.counters, self.clock.first_bucket = (
            Counters(**state["counters"]),
            state["first_bucket"],
        )
