"""One step at a time: snapshot → statistic → threshold → alarm events."""

import math
from collections.abc import Sequence

from coterie.alarms.desk import Desk
from coterie.alarms.events import Counters, Event, Result
from coterie.alarms.tracker import FADED
from coterie.calibration.calculator import Calibration
from coterie.core.state import State, Stateful
from coterie.graph.snapshot import distinct_edges
from coterie.methods.scan.method import Scan
from coterie.methods.table import create_method
from coterie.monitor.judge import Judge
from coterie.monitor.sightings import Sighting, distinct_groups
from coterie.monitor.stride import FEWEST_STEPS, MOST_STEPS, stride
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

    SAVED = {
        "method": "method",
        "warmup": "warmup",
        "judge": "judge",
        "desk": "desk",
        "past": "past",
        "statistic": "statistic",
        "highest": "highest",
        "watched": "watched",
        "counters": "counters",
    }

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
        return self._conclude(len(edges), judge.weigh(self.method.observe(edges, warmup)))

    def advance_many(self, snapshots: Sequence[Rows]) -> list[Result]:
        """The same as `advance` for each, but sooner where they are small."""
        results: list[Result] = []
        while (done := len(results)) < len(snapshots):
            some = snapshots[done : done + MOST_STEPS]
            results += self._stride(some) or [self.advance(snapshots[done])]
        return results

    def _stride(self, snapshots: Sequence[Rows]) -> list[Result]:
        scan, judge, arl = self.method, self.judge, self.judge.settings.target_arl
        if len(snapshots) < FEWEST_STEPS or self.desk.tracker.open or judge.lessons.pending:
            return []
        if not (isinstance(scan, Scan) and judge.by_rarity and judge.rarity and arl):
            return []
        if not self.warmup.complete:
            return []
        edges, results = [rows.edges for rows in snapshots], []
        levels = (self._levels(math.log(arl))[1], math.log(arl))  # no threshold is below that
        steps = stride(scan, judge.rarity, self.warmup, edges, levels)
        for (size, statistic, sightings), rows in zip(steps, snapshots, strict=False):
            self.warmup.advance(1, size > 0)
            self.past.add(self.warmup.step, rows)
            results.append(self._conclude(size, statistic, sightings))
        return results

    def _conclude(
        self, edges: int, statistic: float | None, sightings: list[Sighting] | None = None
    ) -> Result:
        self.statistic, exact = statistic, self.method.exact
        self.counters.edges += edges
        self.counters.inexact_steps += not exact
        step, threshold = self.warmup.step, self.judge.threshold
        result = Result(step, self.clock.time_of(step), statistic, threshold, False, [], exact)
        if self.warmup.done and statistic is not None and threshold is not None:
            self.watched += edges > 0
            if self.highest is None or statistic > self.highest:
                self.highest = statistic
            result.alarm = statistic >= threshold
            result.events = self._track(statistic, threshold, sightings)
        self.judge.remember(statistic, 1)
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

    def _levels(self, threshold: float) -> tuple[float, float]:
        """The score below which an alarm has faded, and the least that is of any interest."""
        arl = self.judge.settings.target_arl if self.judge.by_rarity else None
        faded = FADED * (math.log(arl) if arl else threshold)
        return faded, min(faded, NOTABLE if arl else self.method.notable)

    def _track(
        self, statistic: float, threshold: float, sightings: list[Sighting] | None
    ) -> list[Event]:
        judge, desk, step = self.judge, self.desk, self.warmup.step
        faded, level = self._levels(threshold)
        if statistic < level and desk.at_rest:
            return []
        if sightings is None:
            groups = judge.groups(level, threshold)
        else:
            groups = distinct_groups(sightings, threshold) if sightings else []
        if statistic < threshold and not desk.tracker.open:
            desk.ranking.note_near_misses(step, groups)
            return []
        if judge.by_rarity:
            groups = [self.method.completed(g) if g.score >= threshold else g for g in groups]
        by_peak = judge.by_rarity or self.method.anchored
        changes, others = desk.tracker.track(step, threshold, faded, groups, by_peak)
        events = desk.publish(step, threshold, changes, others, self.counters)
        judge.follow(changes, desk.tracker.open)
        return events

    def saved(self) -> State:
        return super().saved() | {
            "first_bucket": self.clock.first_bucket,
        }

    def restore(self, state: State) -> None:
        super().restore(state)
        self.clock.first_bucket = state["first_bucket"]
