"""`Monitor`, the documented way to watch a stream from Python."""

import io
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any, Literal, Self, get_args

from coterie import compat
from coterie.alarms.attachments import Attachments
from coterie.alarms.events import (
    Alarm,
    Counters,
    Event,
    Label,
    Member,
    Progress,
    RankedGroup,
    Result,
    Side,
    Verdict,
    WhatIf,
)
from coterie.alarms.members import describe_member
from coterie.core import checkpoint
from coterie.durations import SECOND
from coterie.engine.detector import plan_detectors
from coterie.engine.notices import link_notices, mute_warnings, notices
from coterie.engine.pipeline import Pipeline, check_limits
from coterie.engine.what_if import what_if
from coterie.errors import InputError, shown
from coterie.limits import Limits
from coterie.methods.spec import GroupKind
from coterie.reading.context import ReadContext, ReadOptions
from coterie.reading.diagnostics import Diagnostics, log_note
from coterie.reading.files import EdgeFile
from coterie.settings import Settings
from coterie.stream.warmup import WarmupStatus
from coterie.thresholds.offline.calculator import Calibration

State = Literal["warming_up", "watching", "alarming"]


class Monitor:
    """Watches one network, and raises an alarm when a tight group emerges in it.

    Give it whole snapshots with `update`, or timestamped edges with `add`. A call that raises
    `InputError` has changed nothing. A monitor is not thread-safe. A copy, made by `pickle`,
    `copy.deepcopy` or `save`, goes on exactly as the original does.

    >>> monitor = Monitor(method="hmix", nodes=6, p0=0.1, p1=0.9, size=3, threshold=12)
    >>> triangle = [("ana", "bo"), ("bo", "cy"), ("ana", "cy")]
    >>> monitor.update(triangle).alarm
    False
    >>> monitor.update(triangle).events[0]["alarm"]["community"]
    ['ana', 'bo', 'cy']

    Args:
        settings: What to detect. It may be left out.
        name: Appears as `session` in the monitor's events.
        limits: Caps on the input, if the defaults do not suit.
        **options: Settings by name, such as `bucket="5m"`. They override those in `settings`.

    Raises:
        InputError: A setting is unknown or wrong, or does not go with the others.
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
        self._start(settings, name, limits or Limits(), Attachments())

    def _start(
        self, settings: Settings, name: str | None, limits: Limits, attachments: Attachments
    ) -> None:
        check_limits(settings, limits)
        self._pipeline = Pipeline(settings, plan_detectors(settings), name, limits, attachments)

    def __repr__(self) -> str:
        return (
            f"<Monitor {self.settings.method}, {self.state} at step {self.step}: "
            f"nodes {self.node_count:,}, alarms {self.counters.alarms:,}, "
            f"firing {len(self._pipeline.alarms.firing())}>"
        )

    # Input

    def update(self, edges: Any = None, *, adjacency: Any = None) -> Result:
        """Take one snapshot, as either `edges` or `adjacency`.

        Args:
            edges: Pairs of ids, an integer array of shape (E, 2), a frame or a networkx graph.
            adjacency: A matrix as nested lists, NumPy or SciPy sparse. A positive entry is an edge.

        Returns:
            The snapshot's highest score as `statistic`, the threshold, and any events.

        Raises:
            InputError: The snapshot is malformed, or timestamped edges are waiting for `flush`.
            LimitError: It would pass one of the `limits`.
        """
        return self.update_many([{"edges": edges, "adjacency": adjacency}])[0]

    def update_many(self, snapshots: Sequence[Mapping[str, Any]]) -> list[Result]:
        """Take several snapshots: all of them, or none if one is refused.

        Args:
            snapshots: Each is a dictionary with `edges` or `adjacency`, as `update` takes them.

        Returns:
            One result for each snapshot.

        Raises:
            InputError: As `update` does. The message names the snapshot.
        """
        return self._pipeline.update(snapshots)[0]

    def add(self, edges: Any) -> Progress:
        """Take timestamped edges in their order of arrival. This needs the setting `bucket`.

        Args:
            edges: `(source, target, time)` tuples, mappings with such names, or a pandas or
                polars frame.

        Returns:
            How many edges were accepted or late, and the results of the buckets that they closed.

        Raises:
            InputError: A row cannot be read, or there is no `bucket`.
            LimitError: The edges would pass one of the `limits`.
        """
        return self._pipeline.add(edges)

    def flush(self) -> Progress:
        """Close the open buckets, and return their results. Later edges for them are late."""
        return self._pipeline.flush()

    def pause(self) -> Progress:
        """Close the open buckets early, and return their results.

        Call it after `idle_timeout` seconds without input. Unlike `flush`, it loses nothing: an
        edge that still arrives for one of these buckets joins the next.
        """
        return self._pipeline.pause()

    def replay(
        self,
        source: Any,
        *,
        columns: Sequence[str] | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
        skip_bad_rows: bool = False,
    ) -> Progress:
        """Take all the rows of a file or frame in order of time, and then flush.

        A new monitor with no `bucket` takes one that suits the data. See docs/input.md.

        Args:
            source: A path, a list of paths, a folder, a file's bytes or a frame.
            columns: The time, source and target columns. By default they are guessed.
            sheet: A workbook's sheet, by name or by number from 1. By default it is guessed.
            encoding: The text's encoding. By default it is guessed.
            skip_bad_rows: Count and skip the rows that cannot be read, instead of raising.

        Returns:
            The results of all snapshots, and `notes` on what was guessed.

        Raises:
            InputError: The input cannot be read. Every row is checked before any is taken.
            LimitError: There are too many nodes or edges. Only this can stop it half way.
        """
        options = ReadOptions(
            columns=columns,
            sheet=None if sheet is None else str(sheet),
            encoding=encoding,
            skip_bad_rows=skip_bad_rows,
            limits=self.limits,
            keep_rows=self._pipeline.attachments.rows is not None,
        )
        diagnostics = Diagnostics(tell=log_note)
        reading = ReadContext(options, diagnostics)
        with EdgeFile(source, self.settings, reading, self._pipeline.time_style) as file:
            given = self.settings.model_dump(exclude_unset=True, exclude_none=True)
            suggested, pipeline = file.suggested(given), self._pipeline
            if file.matrices is None and suggested and not (self.step or self.has_open_buckets):
                settings = self.settings.changed(**suggested)
                self._start(settings, pipeline.name, self.limits, pipeline.attachments)
            batches = self._pipeline.read_ahead(file.in_order())
            parts = list(self._pipeline.play(file.matrices, batches))
        for notice in self.notices():
            diagnostics.note(notice)
        return Progress(
            self.step,
            accepted=sum(part.accepted for part in parts),
            late=sum(part.late for part in parts),
            self_loops=sum(part.self_loops for part in parts),
            results=[result for part in parts for result in part.results],
            skipped_rows=diagnostics.skipped,
            notes=diagnostics.notes,
            firing=self._pipeline.detectors.revised_alarms(),
        )

    # Changes

    def retune(self, **changes: Any) -> None:
        """Change settings of a running monitor, which keeps all that it has learned.

        Args:
            **changes: New values for `arl`, `threshold`, `mute`, `lateness` or `idle_timeout`.

        Raises:
            InputError: Another setting is named, or a value is wrong.
        """
        self._pipeline.retune(changes)

    def give_verdict(
        self,
        alarm_id: str,
        label: Label,
        note: str = "",
        by: str | None = None,
        time: str | None = None,
    ) -> Verdict:
        """Say whether an alarm was right, so that the monitor can learn from it.

        A confirmed group never raises the threshold, and a harmless one counts as ordinary. The
        monitor learns from its last thousand alarms. One that still fires carries the verdict on.

        Args:
            alarm_id: The alarm's `id`.
            label: `confirmed`, `harmless` or `unsure`.
            note: Any text to keep with the verdict.
            by: Who gave it.
            time: When it was given.

        Returns:
            The verdict as alarms carry it.

        Raises:
            InputError: The label is none of the three, or the monitor raised no such alarm.
        """
        if label not in get_args(Label):
            raise InputError(f"label: expected {', '.join(get_args(Label))}, not {shown(label)}")
        self._pipeline.check_alarm_id(alarm_id)
        verdict = Verdict(label=label, note=note, by=by, time=time)
        self._pipeline.give_verdict(alarm_id, verdict)
        return verdict

    def resolve(self, alarm_id: str) -> Event:
        """End a firing alarm by hand, as when its stream has stopped.

        The edges so far raise no further alarm. If the group goes on, a new one opens.

        Returns:
            The alarm's `resolved` event.

        Raises:
            InputError: No such alarm is firing.
        """
        if not (events := self._pipeline.detectors.resolve_by_hand(alarm_id)):
            raise InputError(f"no alarm {shown(alarm_id)} is firing")
        return events[0]

    # Questions

    def groups(self, count: int = 10, kind: GroupKind | None = None) -> list[RankedGroup]:
        """Return the strongest groups so far, near misses included.

        The rarest come first. With `auto` the alarms come first, and then the kinds take turns.

        Args:
            count: How many to return at most. Each detector keeps a thousand.
            kind: `emerging`, `swarm` or `standing`, to get only that kind.

        Raises:
            InputError: `count` is negative, or `kind` is none of the three.
        """
        if count < 0:
            raise InputError("the number of groups cannot be negative")
        if kind not in (None, *get_args(GroupKind)):
            raise InputError(f"kind: expected {', '.join(get_args(GroupKind))}, not {shown(kind)}")
        groups = (g for g in self._pipeline.detectors.ranked() if kind in (None, g["kind"]))
        return self._pipeline.listed(islice(groups, count))

    def what_if(self, arl: float | str) -> WhatIf:
        """Estimate the alarms that another `arl` would have raised so far. It changes nothing.

        Args:
            arl: A number of snapshots or, with `bucket`, a duration such as `30d`.

        Returns:
            Their number, and the groups that would be `added` and `dropped`.

        Raises:
            InputError: `arl` is not a valid value for that setting.
        """
        pipeline = self._pipeline
        found = what_if(pipeline.detectors, self.settings, pipeline.counters.alarms, arl)
        added, dropped = pipeline.listed(found["added"]), pipeline.listed(found["dropped"])
        return found | {"added": added, "dropped": dropped}

    def member(self, name: str | int, side: Side | None = None) -> Member:
        """Return a node's partners and activity, as far back as they are remembered.

        Both are empty for an id that the monitor does not know.

        Args:
            name: The node's id.
            side: `source` or `target`. In a two-sided network one id can name a node on each side.
                By default it is the source, if there is one.

        Raises:
            InputError: `name` is blank, or is neither text nor an integer, or `side` is wrong.
        """
        if side not in (None, *get_args(Side)):
            raise InputError(f"side: expected {' or '.join(get_args(Side))}, not {shown(side)}")
        pipeline, spelled = self._pipeline, self.settings.spelled(name)
        return describe_member(spelled, side, pipeline.nodes, pipeline.describer)

    def notices(self, option: Callable[[str], str] = str) -> list[str]:
        """Return what has hampered detection so far, or else why no alarm came, with remedies.

        With `auto` they first say which detectors have run, and why.

        Args:
            option: Spells a setting's name as the user would type it, such as `--max-window`.
        """
        pipeline, counters = self._pipeline, self._pipeline.counters
        of_mute = mute_warnings(pipeline.intake.muted.unmatched(), counters, option)
        of_links = link_notices(self.settings, pipeline.intake.common_values.names, option)
        return of_mute + of_links + notices(self.settings, pipeline.detectors, counters, option)

    def time_of(self, step: int) -> str | None:
        """Return when a snapshot began, in RFC 3339, or None if the stream has no times."""
        return self._pipeline.clock.time_of(step)

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._pipeline.settings

    @property
    def limits(self) -> Limits:
        """The caps on its input."""
        return self._pipeline.nodes.limits

    @property
    def calibration(self) -> Calibration:
        """Where the threshold comes from, and how sure that is."""
        return self._pipeline.detectors[0].plan.calibration

    @property
    def step(self) -> int:
        """The number of snapshots so far, empty ones included."""
        return self._pipeline.clock.step

    @property
    def statistic(self) -> float | None:
        """The highest score of any group at the last snapshot, or None before there is one."""
        return self._pipeline.detectors.leader.statistic

    @property
    def threshold(self) -> float | None:
        """The score that raises an alarm now, or None while it is still being learned."""
        return self._pipeline.detectors.threshold

    @property
    def state(self) -> State:
        """`warming_up`, then `watching`, or `alarming` while an alarm fires."""
        if not self._pipeline.detectors[0].warmup.complete:
            return "warming_up"
        return "alarming" if self._pipeline.alarms.firing() else "watching"

    @property
    def warmup(self) -> WarmupStatus | None:
        """What it still waits for before it may raise an alarm, or None once that is over."""
        return self._pipeline.detectors[0].warmup.status()

    @property
    def alarms(self) -> list[Alarm]:
        """The firing alarms as they are now. What `replay` returns has the resolved ones too."""
        revised = {alarm["id"]: alarm for alarm in self._pipeline.detectors.revised_alarms()}
        firing = [revised.get(a["id"]) or deepcopy(a) for a in self._pipeline.alarms.firing()]
        return _NoneFiring() if self._pipeline.counters.alarms and not firing else firing

    @property
    def counters(self) -> Counters:
        """The totals of edges, alarms and dropped input since the monitor was created."""
        return replace(self._pipeline.counters)

    @property
    def node_count(self) -> int:
        """The number of distinct nodes so far."""
        return self._pipeline.nodes.seen

    @property
    def has_open_buckets(self) -> bool:
        """Whether timestamped edges are waiting for a later one, or for `flush`."""
        return bool(self._pipeline.buckets)

    @property
    def lateness(self) -> float:
        """The seconds for which a bucket now stays open behind the newest edge."""
        return self._pipeline.buckets.lateness / SECOND

    @property
    def idle_timeout(self) -> float:
        """The seconds without input after which a caller with a clock should call `pause`."""
        return self._pipeline.idle_timeout

    # Checkpoints

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that the monitor knows to a file, which is replaced whole or not at all.

        Raises:
            OSError: The file cannot be written.
        """
        path = Path(path)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            with (draft := Path(folder, "draft")).open("wb") as file:
                checkpoint.pack(self._pipeline.saved(), file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, limits: Limits | None = None) -> Self:
        """Return a monitor that goes on exactly as the saved one would have.

        Args:
            path: A file that `save` wrote, in this release or an earlier one.
            limits: Caps on the input from now on. They are not saved.

        Raises:
            InputError: The file is damaged, is no checkpoint, or comes from a newer release.
            OSError: It cannot be read.
        """
        monitor = cls.__new__(cls)
        with Path(path).open("rb") as file:
            monitor._load(file, limits or Limits(), Attachments())
        return monitor

    def _load(self, file: IO[bytes], limits: Limits, attachments: Attachments) -> None:
        pipeline = compat.restore_pipeline(checkpoint.unpack(file), limits, attachments)
        self._pipeline = compat.finish_upgrade(pipeline)

    def __getstate__(self) -> dict[str, Any]:
        """Copy and pickle through a checkpoint, since arrays that share memory would come apart."""
        checkpoint.pack(self._pipeline.saved(), file := io.BytesIO())
        parts = file.getvalue(), self.limits, self._pipeline.attachments.emptied()
        return vars(self) | {"_pipeline": parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        data, limits, attachments = state["_pipeline"]
        self._load(io.BytesIO(data), limits, attachments)


class _NoneFiring(list[Alarm]):
    """An empty list of alarms, which tells a notebook where the resolved ones are."""

    def _repr_markdown_(self) -> str:
        return (
            "`[]`: no alarm is firing now. For those that have resolved, see "
            "`monitor.replay(data).alarms` or `coterie.detect(data).alarms`."
        )
