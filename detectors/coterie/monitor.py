"""The library's front door: checks input whole, then hands it to the detector."""

import logging
import os
import tempfile
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from msgspec import Raw

from coterie import checkpoint
from coterie.arrays import Flags, Ints, Slots
from coterie.detector import Detector
from coterie.errors import InputError, LimitError
from coterie.events import Alarm, Counters, Progress, Result
from coterie.kernels.snapshot import fingerprint
from coterie.limits import Limits
from coterie.settings import Settings
from coterie.streams.buckets import Buckets
from coterie.streams.files import EdgeFile
from coterie.streams.nodes import Nodes
from coterie.streams.reader import TimedEdges, object_cells, read_whole
from coterie.streams.reading import Reading
from coterie.streams.snapshots import edge_ids, matrix_rows
from coterie.streams.times import TimeParser, TimeStyle
from coterie.thresholds.calculator import Calibration, calibrate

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
        self._limits = limits or Limits()
        self._check_size(settings)
        self._build(settings, calibrate(settings), name)

    def _check_size(self, settings: Settings) -> None:
        most = self._limits.max_open_buckets
        if settings.bucket_us and settings.lateness_us > most * settings.bucket_us:
            raise LimitError(f"lateness: keeps more than the limit of {most} buckets open")

    def _build(self, settings: Settings, calibration: Calibration, name: str | None) -> None:
        self._nodes = Nodes(settings, self._limits)
        self.detector = Detector(settings, calibration, self._nodes, name)
        self._muted = self._nodes.keys_on_any_side(settings.mute)
        self._buckets = Buckets(settings.bucket_us or 1, settings.lateness_us)
        self._time_style = TimeStyle()

    def set_limits(self, limits: Limits) -> None:
        self._limits = self._nodes.limits = limits

    @property
    def settings(self) -> Settings:
        return self.detector.settings

    @property
    def calibration(self) -> Calibration:
        """Where the threshold comes from, and how sure that is."""
        return self.detector.calibration

    @property
    def step(self) -> int:
        return self.detector.warmup.step

    @property
    def statistic(self) -> float | None:
        return self.detector.statistic

    @property
    def threshold(self) -> float | None:
        return self.detector.threshold

    @property
    def state(self) -> State:
        if not self.detector.warmup.complete:
            return "warming_up"
        return "alarming" if self.detector.tracker.open else "watching"

    @property
    def alarms(self) -> list[Alarm]:
        """The alarms that are firing."""
        return [deepcopy(known.alarm) for known in self.detector.tracker.open]

    @property
    def has_open_buckets(self) -> bool:
        """Whether timestamped edges are waiting for a later one, or for `flush`."""
        return bool(self._buckets.open)

    @property
    def counters(self) -> Counters:
        return replace(self.detector.counters)

    def update(self, edges: Any = None, *, adjacency: Any = None) -> Result:
        """Take one snapshot: pairs, an (E, 2) array or a networkx graph; or else a matrix."""
        return self.update_many([{"edges": edges, "adjacency": adjacency}])[0]

    def update_many(self, snapshots: Sequence[Mapping[str, Any]]) -> list[Result]:
        """Take all of several snapshots, or none. Each has `edges` or `adjacency`."""
        if self.has_open_buckets:
            raise InputError("timestamped edges are waiting in open buckets; flush them first")
        with self._nodes.tentatively():
            keyed, loops, muted = [], 0, 0
            for number, snapshot in enumerate(snapshots, 1):
                try:
                    edges = self._keys_of(snapshot)
                except InputError as error:
                    where = f"snapshot {number}: " if len(snapshots) > 1 else ""
                    raise type(error)(f"{where}{error}") from None
                kept, own_loops, own_muted = self._sift(edges)
                keyed.append(edges[kept] if own_loops or own_muted else edges)
                loops, muted = loops + own_loops, muted + own_muted
            if not keyed:
                return []
            slots = self._nodes.admit(keyed[0] if len(keyed) == 1 else np.concatenate(keyed))
        self.detector.counters.self_loops += loops
        self.detector.counters.muted_edges += muted
        results = []
        for edges in keyed:
            results.append(self.detector.advance(slots[: len(edges)]))
            slots = slots[len(edges) :]
        if self.detector.first_bucket is not None:
            self._buckets.closed_before = self.detector.first_bucket + self.step
        self._forget()
        return results

    def add(self, edges: Any) -> Progress:
        """Take timestamped edges in order of arrival, and the steps whose buckets they close.

        Give `(source, target, time)` tuples, mappings with such names, or a pandas or polars frame.
        """
        if self.settings.bucket is None:
            raise InputError("timestamped edges need the setting bucket, such as 5m")
        batch = edges
        if not isinstance(edges, TimedEdges):
            reading = Reading(limits=self._limits)
            batch = read_whole(object_cells(edges, reading), self.time_parser(reading), reading)
        with self._nodes.tentatively():
            keys = self._nodes.keys_of(batch.ids, batch.where).reshape(-1, 2)
            kept, loops, muted = self._sift(keys)
            keys, moments = keys[kept], batch.times[kept]
            on_time = self._buckets.on_time(moments)
            self._buckets.check_room(moments[on_time], self._limits.max_snapshot_edges)
            slots = self._nodes.admit(keys[on_time])
        self._time_style = batch.style or self._time_style
        self._buckets.add(moments[on_time], slots)
        late = len(keys) - len(slots)
        self.detector.counters.muted_edges += muted
        self.detector.counters.late_edges += late
        self.detector.counters.self_loops += loops
        results = self._take_closed()
        return Progress(self.step, len(slots), late, loops, results)

    def replay(
        self,
        source: Any,
        *,
        columns: Sequence[str] | None = None,
        encoding: str | None = None,
        skip_bad_rows: bool = False,
    ) -> Progress:
        """Take a whole file or frame in order of time, and flush. See docs/input.md.

        Every row is read and checked first. Only a limit on nodes or edges can stop it half way.
        """
        reading = Reading(
            columns=columns,
            encoding=encoding,
            skip_bad_rows=skip_bad_rows,
            limits=self._limits,
            tell=logging.getLogger("coterie").info,
        )
        with EdgeFile(source, self.settings, reading, self._time_style) as file:
            if file.matrices is not None:
                results = [self.update(adjacency=matrix) for matrix in file.matrices]
                return Progress(self.step, results=results)
            parts = [*map(self.add, file.in_order()), self.flush()]
        return Progress(
            self.step,
            accepted=sum(part.accepted for part in parts),
            late=sum(part.late for part in parts),
            self_loops=sum(part.self_loops for part in parts),
            results=[result for part in parts for result in part.results],
            skipped_rows=reading.skipped,
        )

    def flush(self) -> Progress:
        """Close the open buckets. Edges that still arrive for them are late."""
        self._buckets.close_all()
        results = self._take_closed()
        return Progress(self.step, results=results)

    def retune(self, **changes: Any) -> None:
        """Change `arl`, `threshold` or `mute`. All that the monitor has learned is kept."""
        settings = self.settings.retuned(changes)
        muted = self._nodes.keys_on_any_side(settings.mute)
        retargeted = changes.keys() - {"mute"}
        self.detector.retune(settings, calibrate(settings) if retargeted else self.calibration)
        self._muted = muted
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
            return cls.restored(checkpoint.unpack(file), limits)

    def saved(self) -> checkpoint.State:
        return {
            "name": self.detector.name,
            "settings": self.settings.model_dump(),
            "calibration": self.calibration,
            "time_style": self._time_style._asdict(),
            "nodes": self._nodes.saved(),
            "buckets": self._buckets.saved(),
            "detector": self.detector.saved(),
        }

    @classmethod
    def restored(cls, state: checkpoint.State, limits: Limits | None = None) -> Self:
        monitor = cls.__new__(cls)
        monitor._limits = limits or Limits()
        monitor._build(Settings.parse(state["settings"]), state["calibration"], state["name"])
        monitor._time_style = TimeStyle(**state["time_style"])
        monitor._nodes.restore(state["nodes"])
        monitor._buckets.restore(state["buckets"])
        monitor.detector.restore(state["detector"])
        return monitor

    def time_parser(self, reading: Reading) -> TimeParser:
        """A parser that goes on from what earlier edges settled about their times."""
        return TimeParser(self.settings, self._time_style, reading)

    def fingerprint(self, snapshot: Mapping[str, Any]) -> int:
        """A positive number that is the same for snapshots with the same edges."""
        with self._nodes.tentatively(keep=False):
            return fingerprint(self._keys_of(snapshot))

    def _keys_of(self, snapshot: Mapping[str, Any]) -> Ints:
        edges, adjacency = snapshot.get("edges"), snapshot.get("adjacency")
        if (edges is None) == (adjacency is None):
            raise InputError("a snapshot needs either edges or adjacency")
        if isinstance(edges, Raw) and (known := self._nodes.keys_of_json(edges)) is not None:
            keys = known
        elif adjacency is None:
            keys = self._nodes.keys_of(edge_ids(edges))
        else:
            keys = matrix_rows(adjacency, self.settings.node_count, self.settings.bipartite)
            if self.settings.bipartite:
                keys = self._nodes.keys_of(keys)
        if len(keys) > 2 * self._limits.max_snapshot_edges:
            raise LimitError(f"more than the limit of {self._limits.max_snapshot_edges} edges")
        return keys.reshape(-1, 2)

    def _sift(self, keys: Ints) -> tuple[Flags, int, int]:
        """Which edges to keep, and how many are self-loops and muted."""
        kept = keys[:, 0] != keys[:, 1]
        proper = int(np.count_nonzero(kept))
        if not len(self._muted):
            return kept, len(keys) - proper, 0
        kept &= ~np.isin(keys, self._muted).any(axis=1)
        return kept, len(keys) - proper, proper - int(np.count_nonzero(kept))

    def _forget(self) -> None:
        self._nodes.tidy()
        method = self.detector.method
        if method.has_forgotten:
            method.has_forgotten = False
            alarmed = [known.members for known in self.detector.tracker.open]
            waiting = [edges.reshape(-1) for edges in self._buckets.waiting()]
            self._nodes.keep_only(np.concatenate([method.remembered(), *alarmed, *waiting]))

    def _take_closed(self) -> list[Result]:
        results = []
        for bucket, edges in self._buckets.take_closed():
            results += self._take(bucket, edges)
        if self.detector.first_bucket is not None:
            done = self.detector.first_bucket + self.step
            results += self.detector.skip(self._buckets.closed_before - done)
        self._forget()
        return results

    def _take(self, bucket: int, edges: Slots) -> list[Result]:
        if self.detector.first_bucket is None:
            self.detector.first_bucket = bucket - self.step
        if len(self._muted):  # muted while it waited
            edges = edges[self._sift(self._nodes.keys[edges])[0]]
        gap = bucket - self.detector.first_bucket - self.step
        return [*self.detector.skip(gap), self.detector.advance(edges)]
