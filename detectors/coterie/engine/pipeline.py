"""One stream, from its input to its alarms. This is what a `Monitor` runs."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Self

import numpy as np

from coterie.alarms.attachments import Attachments
from coterie.alarms.describer import Describer
from coterie.alarms.events import Counters, Progress, RankedGroup, Result, Verdict
from coterie.alarms.group_details import GroupDetails
from coterie.alarms.manager import AlarmManager
from coterie.core.arrays import Ints, Slots
from coterie.core.state import State, Stateful
from coterie.durations import SECOND
from coterie.engine.detector import DetectorPlan
from coterie.engine.ensemble import Ensemble
from coterie.engine.first_rows import read_ahead
from coterie.engine.intake import Intake, Snapshot
from coterie.errors import InputError, LimitError, shown
from coterie.graph.snapshot import distinct_edges
from coterie.limits import Limits
from coterie.reading.context import ReadContext, ReadOptions
from coterie.reading.diagnostics import log_note
from coterie.reading.edges import TimedEdges
from coterie.reading.sources import read_edges
from coterie.reading.times import TimeStyle
from coterie.settings import Settings
from coterie.stream.archive import RowArchive
from coterie.stream.buckets import Buckets, ClosedBucket
from coterie.stream.clock import Clock
from coterie.stream.nodes import Nodes
from coterie.stream.recent import RecentRows
from coterie.stream.rows import NO_ROWS, Rows
from coterie.stream.sample import RowSample

COARSE_THREADS, LONGEST_SPAN = 2, 64  # a detector with a longer bucket does not work ahead


class Pipeline(Stateful):
    """Takes one stream's input, hands each snapshot to every detector, and returns the events.

    Ids, buckets, original rows and alarms exist once, and the detectors share them. A
    pipeline is a deterministic function of its settings and its input.

    No part refers back to the pipeline, so its memory is freed as soon as it is dropped.
    """

    SAVED = {
        "nodes": "nodes",
        "buckets": "buckets",
        "archive": "_archive",
        "clock": "clock",
        "recent": "recent",
        "sample": "_sample",
        "counters": "counters",
        "alarms": "alarms",
    }

    def __init__(
        self,
        settings: Settings,
        plans: Sequence[DetectorPlan],
        name: str | None,
        limits: Limits,
        attachments: Attachments,
    ) -> None:
        self.settings, self.name, self.attachments = settings, name, attachments
        self.time_style = TimeStyle()
        self.nodes, self.counters = Nodes(settings, limits), Counters()
        self.clock = Clock(settings.bucket_us)
        self.buckets = Buckets(settings.bucket_us or 1, settings.lateness_us)
        has_amounts = settings.amount is not None
        self.recent, self._sample = RecentRows(self.nodes, has_amounts), RowSample()
        self._archive = RowArchive(
            in_use=partial(_held_serials, self.recent, self.buckets),
            singled_out=partial(_singled_out_serials, self.recent, self._sample),
        )
        self.describer = Describer(self.clock, self.recent, self._archive, self._sample, settings)
        self.details = GroupDetails(self.describer, self.nodes)
        self.intake = Intake(settings, self.nodes, self.buckets, self._archive, self.counters)
        merges = settings.spec.is_ensemble
        self.alarms = AlarmManager(name, self.describer, self.counters, attachments, merges)
        self.detectors = Ensemble(settings, plans, self.nodes, self.clock, self.alarms)

    @property
    def idle_timeout(self) -> float:
        """The seconds without input after which a caller with a clock should call `pause`."""
        return self.settings.idle_timeout_at(self.buckets.lateness) / SECOND

    def update(self, snapshots: Sequence[Snapshot]) -> tuple[list[Result], list[int]]:
        """Take whole snapshots. Return their results and, as `Intake` does, their fingerprints."""
        if self.settings.where:
            raise InputError("where: snapshots have no columns to filter; give timestamped rows")
        if self.buckets:
            raise InputError("timestamped edges are waiting in open buckets; flush them first")
        if not snapshots:
            return [], []
        rows, fingerprints = self.intake.take_snapshots(snapshots)
        results = list(map(self._step, rows))
        if self.clock.first_bucket is not None:
            self.buckets.close_before(self.clock.first_bucket + self.clock.step)
        self._forget_nodes()
        return results, fingerprints

    def read(self, source: Any, reading: ReadContext | None = None) -> TimedEdges:
        """Read edges for `add`, going on from what earlier ones settled about their times."""
        reading = reading or ReadContext(ReadOptions(limits=self.nodes.limits))
        reading.options.keep_rows = self.attachments.rows is not None
        return read_edges(source, self.settings, self.time_style, reading)

    def add(self, edges: Any) -> Progress:
        """Add timestamped edges, and take a step for each bucket that they close."""
        if self.settings.bucket is None:
            raise InputError("timestamped edges need the setting bucket, such as 5m")
        if isinstance(edges, bytes):
            raise InputError("expected a frame or a list of edges; replay reads a file's bytes")
        batch = edges if isinstance(edges, TimedEdges) else self.read(edges)
        accepted, late, self_loops = self.intake.take_edges(batch)
        results = self._step_closed_buckets()
        self.time_style = batch.style or self.time_style
        return Progress(self.clock.step, accepted, late, self_loops, results)

    def flush(self, input_has_ended: bool = False) -> Progress:
        """Close the open buckets for good. If `input_has_ended`, no alarm holds members back."""
        self.buckets.close_all()
        if results := self._step_closed_buckets():
            self.detectors.close_early(results[-1])
            results[-1].events += self.detectors.announce_held_back(input_has_ended)
        return Progress(self.clock.step, results=results)

    def pause(self) -> Progress:
        """Close the open buckets early. Edges that still arrive for them join the next one."""
        self.buckets.close_early(round(self.idle_timeout * SECOND))
        if results := self._step_closed_buckets():
            results[-1].events += self.detectors.announce_held_back(input_has_ended=False)
        return Progress(self.clock.step, results=results)

    def read_ahead(self, batches: Iterator[TimedEdges]) -> Iterator[TimedEdges]:
        """Prepare to judge the first rows of a whole input too, if the method does that.

        Returns the batches for `play`. They must be in order of time.
        """
        if not self.settings.spec.is_ensemble or self.clock.step or self.buckets:
            return batches
        return read_ahead(batches, self.intake, self.detectors)

    def play(
        self, matrices: Iterable[Any] | None, batches: Iterable[TimedEdges | None]
    ) -> Iterator[Progress]:
        """Take matrices or else batches one by one, pause at each None, and flush at the end."""
        for number, matrix in enumerate(() if matrices is None else matrices, 1):
            try:
                results, _ = self.update([{"adjacency": matrix}])
            except InputError as error:
                raise type(error)(f"matrix {number}: {error}") from None
            yield Progress(self.clock.step, results=results)
        for batch in batches:
            yield self.pause() if batch is None else self.add(batch)
        yield self.flush(input_has_ended=True)

    def retune(self, changes: dict[str, Any]) -> None:
        """Change settings that a running stream allows to change, or raise and change nothing."""
        settings = self.settings.retuned(changes)
        check_limits(settings, self.nodes.limits)
        muted = self.intake.muted.retuned(settings)
        recalibrate = bool(changes.keys() & {"arl", "threshold"})
        self.detectors.retune(settings, muted.covers(self.nodes.keys), recalibrate)
        muted.note_matches(self.nodes.keys)
        self.settings, self.intake.muted = settings, muted
        self.buckets.set_lateness(settings.lateness_us)

    def give_verdict(self, alarm_id: str, verdict: Verdict) -> None:
        """Let the detector that raised an alarm learn from a verdict on it."""
        for detector in self.detectors:
            detector.experience.take_verdict(alarm_id, verdict["label"])
        self.alarms.set_verdict(alarm_id, verdict)

    def listed(self, groups: Iterable[RankedGroup]) -> list[RankedGroup]:
        """Return copies of some ranked groups, as users see them."""
        stream = self.alarms.stream_so_far()
        return [self.details.listed(group, stream) for group in groups]

    def check_alarm_id(self, alarm_id: str) -> None:
        """Refuse an id that is surely no alarm's. Warn of one that may be of a forgotten alarm."""
        known = {name for own in self.detectors for name in own.experience.feedback.alarm_ids()}
        if alarm_id in known:
            return
        ranked = (group for own in self.alarms.by_detector for group in own.ranking.ranked())
        known.update(filter(None, (group["alarm_id"] for group in ranked)))
        if alarm_id in known:
            return
        if len(known) >= self.counters.alarms:
            raise InputError(f"there is no alarm {shown(alarm_id)}")
        log_note(f"warning: the alarm {shown(alarm_id)} is unknown, or too old to learn from")

    def _step(self, rows: Rows, repeats: int = 0) -> Result:
        """Take one snapshot. Its last `repeats` rows are evidence, but were counted earlier."""
        clock = self.clock
        if not clock.step:
            self.detectors.begin()
        clock.step = step = clock.step + 1
        edges = rows.edges[: len(rows.edges) - repeats]
        pairs = distinct_edges(edges, self.nodes.keys)
        self.counters.edges += len(pairs)
        self.recent.add(step, rows)
        self._sample.add(step, rows.serials)
        result = Result(step, clock.time_of(step), None, None, False, [])
        self.detectors.step(edges, pairs, result)
        self.counters.inexact_steps += not result.exact
        self.recent.keep_from(self.detectors.earliest_step())
        if self.recent.history.is_full:
            self.details.tidy(own.ranking for own in self.alarms.by_detector)
        return result

    def _step_closed_buckets(self) -> list[Result]:
        clock, closed = self.clock, list(self.intake.take_closed())
        if closed and clock.first_bucket is None:
            clock.first_bucket = closed[0].number - clock.step
        results = self._step_buckets(closed) if closed else []
        if clock.first_bucket is not None:
            results += self._step_gap(self.buckets.closed_before - clock.first_bucket - clock.step)
        self._forget_nodes()
        return results

    def _step_buckets(self, closed: list[ClosedBucket]) -> list[Result]:
        """Take each bucket and the gap before it. Coarse detectors meanwhile work ahead."""
        first_bucket, results = self.clock.first_bucket or 0, []
        steps = [bucket.number - first_bucket + 1 for bucket in closed]
        upcoming = list(zip(steps, (bucket.counted_edges for bucket in closed), strict=True))
        with ThreadPoolExecutor(COARSE_THREADS) as threads:  # it starts none until there is work
            for place, bucket in enumerate(closed):
                results += self._step_gap(steps[place] - 1 - self.clock.step)
                if self.clock.step:
                    self.detectors.run_ahead(upcoming[place : place + LONGEST_SPAN], threads)
                results.append(self._step(bucket.rows, bucket.repeats))
        return results

    def _step_gap(self, steps: int) -> list[Result]:
        """Take empty snapshots, and jump over those that change nothing, except for the last."""
        results, last = [], self.clock.step + steps
        while self.clock.step < last:
            results.append(self._step(NO_ROWS))
            skippable = last - self.clock.step - 1
            if skippable > 0 and (jump := self.detectors.steps_to_skip(skippable)):
                self.clock.step += jump
                for detector in self.detectors:
                    detector.catch_up()
        return results

    def _forget_nodes(self) -> None:
        """Drop the ids that nothing refers to any more, once a method has forgotten some."""
        self.nodes.tidy()
        if not any(detector.forgot_nodes for detector in self.detectors):
            return
        for detector in self.detectors:
            detector.forgot_nodes = False
        self.recent.history.release_slots()
        self.nodes.keep_only(self._slots_in_use())

    def _slots_in_use(self) -> Iterator[Ints | Slots]:
        yield from self.detectors.slots_in_use()
        yield np.array(self.alarms.slots_in_use(), np.int64)
        held = (NO_ROWS, *self.recent.parts(), *self.buckets.waiting())
        yield np.concatenate([rows.edges for rows in held])

    def saved(self) -> State:
        """Return the whole state, with the settings that `restored` needs to build it again."""
        return super().saved() | {
            "name": self.name,
            "settings": self.settings.model_dump(),
            "time_style": self.time_style.saved(),
            "muted": self.intake.muted.saved(),
            "common_values": self.intake.common_values.saved(),
            "history": self.detectors.history.saved(),
            "detectors": [detector.saved() for detector in self.detectors],
        }

    def restore(self, state: State) -> None:
        """Take over a saved state. The pipeline must be new, with the same settings and plans."""
        super().restore(state)
        self.time_style = TimeStyle.restored(state["time_style"])
        self.intake.muted.restore(state["muted"])
        self.intake.common_values.restore(state["common_values"])
        self.detectors.history.restore(state["history"])
        for detector, saved in zip(self.detectors, state["detectors"], strict=True):
            detector.restore(saved)

    @classmethod
    def restored(cls, state: State, limits: Limits, attachments: Attachments) -> Self:
        """Return the pipeline that `saved` gave this state for. It must have today's format."""
        saved_plans = (own["plan"] for own in state["detectors"])
        plans = [DetectorPlan(*(plan[key] for key in DetectorPlan._fields)) for plan in saved_plans]
        pipeline = cls(Settings.parse(state["settings"]), plans, state["name"], limits, attachments)
        pipeline.restore(state)
        return pipeline


def check_limits(settings: Settings, limits: Limits) -> None:
    """Raise `LimitError` if the settings alone would take a stream past its limits."""
    most = limits.max_open_buckets
    if settings.bucket_us and (settings.lateness_us or 0) > most * settings.bucket_us:
        raise LimitError(f"lateness: keeps more than the limit of {most} buckets open")


def _held_serials(recent: RecentRows, buckets: Buckets) -> Ints:
    latest = (rows.serials for rows in (NO_ROWS, *recent.parts(), *buckets.waiting()))
    return np.concatenate([*recent.history.serials(), *latest])


def _singled_out_serials(recent: RecentRows, sample: RowSample) -> Ints:
    return np.concatenate([np.array(sample.serials, np.int64), *recent.history.pinned_serials()])
