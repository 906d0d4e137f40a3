"""The library's front door: checks input whole, then hands it to the detector."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, get_args

import numpy as np

from coterie.alarms.events import (
    Alarm,
    Counters,
    Label,
    Member,
    Picture,
    Progress,
    RankedGroup,
    Result,
    Verdict,
    WhatIf,
)
from coterie.alarms.excerpts import Excerpt
from coterie.alarms.members import describe_member
from coterie.alarms.meter import Meter
from coterie.calibration.calculator import Calibration, calibrate
from coterie.compat.format1 import is_format_1, to_format_2
from coterie.core import checkpoint
from coterie.core.arrays import Ints
from coterie.core.state import State as Saved
from coterie.core.state import keys_required
from coterie.durations import SECOND
from coterie.errors import InputError, LimitError, shown
from coterie.graph.snapshot import fingerprint
from coterie.limits import Limits
from coterie.monitor.detector import Detector
from coterie.monitor.firing import NoneFiring
from coterie.monitor.intake import Intake
from coterie.monitor.notices import blind_spots, why_no_alarm
from coterie.monitor.what_if import what_if
from coterie.reading.edges import TimedEdges
from coterie.reading.files import EdgeFile
from coterie.reading.options import Reading
from coterie.reading.sources import read_edges
from coterie.reading.times import TimeStyle
from coterie.settings import Settings
from coterie.stream.archive import Archive
from coterie.stream.buckets import Buckets
from coterie.stream.nodes import Nodes
from coterie.stream.warmup import WarmupStatus

State = Literal["warming_up", "watching", "alarming"]


class Monitor:
    """Watches one network for emerging communities.

    Give it `Settings`, or their names as keywords. `name` appears as `session` in its events.
    A call that raises `InputError` has changed nothing. A monitor is not thread-safe.

    >>> monitor = Monitor(method="hmix", nodes=6, p0=0.1, p1=0.9, size=3, threshold=12)
    >>> triangle = [("ana", "bo"), ("bo", "cy"), ("ana", "cy")]
    >>> monitor.update(triangle).alarm
    False
    >>> monitor.update(triangle).events[0]["alarm"]["community"]
    ['ana', 'bo', 'cy']
    """

    def __init__(
        self,
        settings: Settings | None = None,
        /,
        *,
        name: str | None = None,
        limits: Limits | None = None,
        **options: Any,
    ) -> None:
        if settings is None or options:
            settings = settings.changed(**options) if settings else Settings.parse(options)
        limits = limits or Limits()
        _check_size(settings, limits)
        self._build(settings, calibrate(settings), name, limits)

    def _build(
        self, settings: Settings, calibration: Calibration, name: str | None, limits: Limits
    ) -> None:
        self._nodes = Nodes(settings, limits)
        self._archive = Archive(self._held_serials)
        self.detector = Detector(settings, calibration, self._nodes, self._archive, name)
        self._buckets = Buckets(settings.bucket_us or 1, settings.lateness_us)
        self._intake: Intake = Intake(self.detector, self._buckets, self._archive)
        self._time_style = TimeStyle()

    def __repr__(self) -> str:
        return (
            f"<Monitor {self.settings.method}, {self.state} at step {self.step}: "
            f"nodes {self.node_count:,}, alarms {self.counters.alarms:,}, "
            f"firing {len(self.alarms)}>"
        )

    def set_limits(self, limits: Limits) -> None:
        self._nodes.limits = limits

    @property
    def limits(self) -> Limits:
        return self._nodes.limits

    @property
    def settings(self) -> Settings:
        return self.detector.judge.settings

    @property
    def calibration(self) -> Calibration:
        """Where the threshold comes from, and how sure that is."""
        return self.detector.judge.calibration

    @property
    def step(self) -> int:
        return self.detector.warmup.step

    @property
    def statistic(self) -> float | None:
        return self.detector.statistic

    @property
    def threshold(self) -> float | None:
        return self.detector.judge.threshold

    @property
    def state(self) -> State:
        if not self.detector.warmup.complete:
            return "warming_up"
        return "alarming" if self.detector.desk.tracker.open else "watching"

    @property
    def alarms(self) -> list[Alarm]:
        """The alarms that are firing now. What `replay` returns has the resolved ones too."""
        firing = [deepcopy(known.alarm) for known in self.detector.desk.tracker.open]
        return NoneFiring() if self.detector.counters.alarms and not firing else firing

    @property
    def has_open_buckets(self) -> bool:
        """Whether timestamped edges are waiting for a later one, or for `flush`."""
        return bool(self._buckets)

    @property
    def lateness(self) -> float:
        """The seconds for which a bucket now stays open behind the newest edge."""
        return self._buckets.lateness / SECOND

    @property
    def idle_timeout(self) -> float:
        """The seconds of silence after which a caller with a clock should call `pause`."""
        return self.settings.idle_timeout_at(self._buckets.lateness) / SECOND

    @property
    def counters(self) -> Counters:
        return replace(self.detector.counters)

    @property
    def warmup(self) -> WarmupStatus | None:
        """What it still waits for before it may raise an alarm."""
        return self.detector.warmup.status()

    @property
    def node_count(self) -> int:
        """The distinct nodes so far."""
        return self._nodes.seen

    def groups(self, count: int = 10) -> list[RankedGroup]:
        """The rarest groups so far, near misses too. It keeps a thousand."""
        if count < 0:
            raise InputError("the number of groups cannot be negative")
        return self.detector.desk.ranking.top(count)

    def what_if(self, arl: float | str) -> WhatIf:
        """The alarms that another `arl` would have raised so far. It changes nothing."""
        return what_if(self.detector, self.settings.retuned({"arl": arl}))

    def member(self, name: str | int) -> Member:
        """A node's partners and activity, as far back as they are remembered."""
        past, clock = self.detector.past, self.detector.clock
        return describe_member(self.settings.spelled(name), self._nodes, past, clock, self.step)

    def give_verdict(
        self,
        alarm_id: str,
        label: Label,
        note: str = "",
        by: str | None = None,
        time: str | None = None,
    ) -> Verdict:
        """A confirmed group never raises the threshold, and a harmless one counts as ordinary.

        It learns from its last thousand alarms. One that still fires carries the verdict on.
        """
        if label not in get_args(Label):
            raise InputError(f"label: expected {', '.join(get_args(Label))}, not {shown(label)}")
        verdict = Verdict(label=label, note=note, by=by, time=time)
        self.detector.judge.hear_verdict(alarm_id, label)
        for life in self.detector.desk.tracker.open:
            if life.alarm["id"] == alarm_id:
                life.alarm["verdict"] = verdict.copy()
        return verdict

    def notices(self, option: Callable[[str], str] = str) -> list[str]:
        """Were the input to end now: what hampered detection, or else why no alarm came."""
        warnings = [f"warning: {spot}" for spot in blind_spots(self.detector, option)]
        return warnings or list(filter(None, [why_no_alarm(self.detector, option)]))

    def time_of(self, step: int) -> str | None:
        """When a step began, if the stream has times."""
        return self.detector.clock.time_of(step)

    def take_pictures(self) -> dict[str, Picture]:
        """The alarms' pictures since the last call. None are taken before the first."""
        pictures, self.detector.desk.pictures = self.detector.desk.pictures, {}
        return pictures or {}

    def take_rows(self) -> dict[str, Excerpt]:
        """The rows behind the alarms that changed since the last call. The first starts keeping."""
        excerpts, self.detector.desk.excerpts = self.detector.desk.excerpts, {}
        return excerpts or {}

    @contextmanager
    def metered(self, check: Callable[[int], None]) -> Iterator[None]:
        """Tell `check` the bytes that new alarms take so far. If it raises, discard the monitor."""
        self.detector.desk.meter = Meter(check)
        try:
            yield
        finally:
            self.detector.desk.meter = None

    @property
    def _keeps_rows(self) -> bool:
        return self.detector.desk.excerpts is not None

    def update(self, edges: Any = None, *, adjacency: Any = None) -> Result:
        """Take one snapshot: pairs, an (E, 2) array or a networkx graph; or else a matrix."""
        return self.update_many([{"edges": edges, "adjacency": adjacency}])[0]

    def update_many(self, snapshots: Sequence[Mapping[str, Any]]) -> list[Result]:
        """Take all of several snapshots, or none. Each has `edges` or `adjacency`."""
        return self.update_numbered(snapshots)[0]

    def update_numbered(
        self, snapshots: Sequence[Mapping[str, Any]]
    ) -> tuple[list[Result], list[int]]:
        """`update_many`, with the `fingerprint` of each snapshot that has a `step`, else 0."""
        if self.settings.where:
            raise InputError("where: snapshots have no columns to filter; give timestamped rows")
        if self.has_open_buckets:
            raise InputError("timestamped edges are waiting in open buckets; flush them first")
        return self._intake.take_snapshots(snapshots)

    def add(self, edges: Any) -> Progress:
        """Take timestamped edges in order of arrival, and the steps whose buckets they close.

        Give `(source, target, time)` tuples, mappings with such names, or a pandas or polars frame.
        """
        if self.settings.bucket is None:
            raise InputError("timestamped edges need the setting bucket, such as 5m")
        if isinstance(edges, bytes):
            raise InputError("expected a frame or a list of edges; replay reads a file's bytes")
        batch = edges if isinstance(edges, TimedEdges) else self.read(edges)
        progress = self._intake.take_edges(batch)
        self._time_style = batch.style or self._time_style
        return progress

    def replay(
        self,
        source: Any,
        *,
        columns: Sequence[str] | None = None,
        encoding: str | None = None,
        skip_bad_rows: bool = False,
    ) -> Progress:
        """Take whole files, a folder or a frame in order of time, and flush. See docs/input.md.

        A new monitor with no bucket takes one that suits the data. Every row is read and checked
        first. Only a limit on nodes or edges can stop it half way.
        """
        reading = Reading(
            columns=columns,
            encoding=encoding,
            skip_bad_rows=skip_bad_rows,
            limits=self.limits,
            keep_rows=self._keeps_rows,
            tell=_log,
        )
        with EdgeFile(source, self.settings, reading, self._time_style) as file:
            suggested = file.suggested(
                self.settings.model_dump(exclude_unset=True, exclude_none=True)
            )
            if file.matrices is None and suggested and not (self.step or self.has_open_buckets):
                settings = self.settings.changed(**suggested)
                _check_size(settings, self.limits)
                desk = self.detector.desk
                self._build(settings, self.calibration, self.detector.name, self.limits)
                self.detector.desk.pictures = desk.pictures
                self.detector.desk.excerpts = desk.excerpts
            parts = list(self.play(file.matrices, file.in_order()))
        for notice in self.notices():
            reading.note(notice)
        return Progress(
            self.step,
            accepted=sum(part.accepted for part in parts),
            late=sum(part.late for part in parts),
            self_loops=sum(part.self_loops for part in parts),
            results=[result for part in parts for result in part.results],
            skipped_rows=reading.skipped,
            notes=reading.notes,
        )

    def play(
        self, matrices: Iterable[Any] | None, batches: Iterable[TimedEdges | None]
    ) -> Iterator[Progress]:
        """Take matrices or else batches one by one, pause at each None, and flush at the end."""
        for number, matrix in enumerate(() if matrices is None else matrices, 1):
            try:
                result = self.update(adjacency=matrix)
            except InputError as error:
                raise type(error)(f"matrix {number}: {error}") from None
            yield Progress(self.step, results=[result])
        for batch in batches:
            yield self.pause() if batch is None else self.add(batch)
        yield self.flush()

    def flush(self) -> Progress:
        """Close the open buckets. Edges that still arrive for them are late."""
        self._buckets.close_all()
        results = self._intake.take_closed()
        return Progress(self.step, results=results)

    def pause(self) -> Progress:
        """Close the open buckets after a silence. Edges that still arrive join the next one."""
        self._buckets.close_early(round(self.idle_timeout * SECOND))
        results = self._intake.take_closed()
        return Progress(self.step, results=results)

    def retune(self, **changes: Any) -> None:
        """Change `arl`, `threshold`, `mute`, `lateness` or `idle_timeout`. Nothing is unlearned."""
        settings = self.settings.retuned(changes)
        _check_size(settings, self.limits)
        muted = self._nodes.keys_on_any_side(settings.mute)
        retargeted = changes.keys() & {"arl", "threshold"}
        self.detector.retune(settings, calibrate(settings) if retargeted else self.calibration)
        self._intake.muted = muted
        self._buckets.set_lateness(settings.lateness_us)
        self.detector.method.mute(np.isin(self._nodes.keys, muted))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that the monitor knows. An existing file is replaced whole or not at all."""
        path = Path(path)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            with (draft := Path(folder, "draft")).open("wb") as file:
                checkpoint.pack(self.saved(), file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, limits: Limits | None = None) -> Self:
        """A monitor that goes on exactly as the saved one would have."""
        with Path(path).open("rb") as file:
            monitor = cls.restored(checkpoint.unpack(file), limits)
        monitor.modernise()
        return monitor

    def modernise(self) -> None:
        """Stop behaving as the release that it was `restored` from. Replay its log first."""
        self.detector.judge.modernise()
        self._buckets.modernise()
        self.detector.method.modernise()

    def saved(self) -> Saved:
        return {
            "name": self.detector.name,
            "settings": self.settings.model_dump(),
            "calibration": self.calibration,
            "time_style": self._time_style.saved(),
            "nodes": self._nodes.saved(),
            "buckets": self._buckets.saved(),
            "archive": self._archive.saved(),
            "detector": self.detector.saved(),
        }

    @classmethod
    @keys_required()
    def restored(cls, state: Saved, limits: Limits | None = None) -> Self:
        monitor, state = cls.__new__(cls), to_format_2(state) if is_format_1(state) else state
        monitor._build(
            Settings.parse(state["settings"]),
            state["calibration"],
            state["name"],
            limits or Limits(),
        )
        monitor._time_style = TimeStyle.restored(state["time_style"])
        monitor._nodes.restore(state["nodes"])
        monitor._buckets.restore(state["buckets"])
        monitor._archive.restore(state["archive"])
        monitor.detector.restore(state["detector"])
        return monitor

    def read(self, source: Any, reading: Reading | None = None) -> TimedEdges:
        """Edges for `add`, going on from what earlier ones settled about their times."""
        reading = reading or Reading(limits=self.limits)
        reading.keep_rows = self._keeps_rows
        return read_edges(source, self.settings, self._time_style, reading)

    def fingerprint(self, snapshot: Mapping[str, Any]) -> int:
        """A positive number that is the same for snapshots with the same edges."""
        with self._nodes.tentatively(keep=False):
            return fingerprint(self._intake.keys_of(snapshot))

    def _held_serials(self) -> Ints:
        return self._intake.held_rows().serials


def _check_size(settings: Settings, limits: Limits) -> None:
    most = limits.max_open_buckets
    if settings.bucket_us and (settings.lateness_us or 0) > most * settings.bucket_us:
        raise LimitError(f"lateness: keeps more than the limit of {most} buckets open")


def _log(note: str) -> None:
    level = logging.WARNING if note.startswith("warning") else logging.INFO
    logging.getLogger("coterie").log(level, "%s", note)
