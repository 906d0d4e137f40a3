"""A monitor whose host stores its alarms, its input and its checkpoints."""

import io
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, Self

import numpy as np

from coterie import compat
from coterie.alarms.attachments import Attachments
from coterie.alarms.events import (
    Alarm,
    DescribedGroup,
    Event,
    Picture,
    Progress,
    RankedGroup,
    Result,
    Side,
    Verdict,
)
from coterie.alarms.excerpts import Excerpt
from coterie.alarms.members import member_rows
from coterie.core import checkpoint
from coterie.core.state import State, keys_required
from coterie.limits import Limits
from coterie.methods.spec import GroupKind
from coterie.monitor import Monitor
from coterie.reading.context import ReadContext
from coterie.reading.edges import TimedEdges
from coterie.settings import Settings
from coterie.stream.history import MOST_ROWS_OF_WHOLE_INPUT


class HostedMonitor(Monitor):
    """A `Monitor` with the further calls that the service and the report need.

    Args:
        settings: What to detect.
        name: Appears as `session` in the monitor's events.
        limits: Caps on the input.
        pictures: Whether to keep each alarm's picture, for `take_pictures`.
        rows: Whether to keep the original rows behind each alarm, for `take_rows`.
        whole_input: Whether to keep far more of the past, since it watches one input that ends.

    Attributes:
        outdated: Whether it was restored from a checkpoint of an earlier format.
    """

    outdated = False

    def __init__(
        self,
        settings: Settings,
        *,
        name: str | None = None,
        limits: Limits | None = None,
        pictures: bool = True,
        rows: bool = True,
        whole_input: bool = False,
    ) -> None:
        self._start(settings, name, limits or Limits(), Attachments(pictures=pictures, rows=rows))
        if whole_input:
            self._pipeline.recent.history.limit = MOST_ROWS_OF_WHOLE_INPUT

    def set_limits(self, limits: Limits) -> None:
        """Apply other caps to the input from now on."""
        self._pipeline.nodes.limits = limits

    def read(self, source: Any, reading: ReadContext | None = None) -> TimedEdges:
        """Read edges for `add`, going on from what earlier ones settled about their times."""
        return self._pipeline.read(source, reading)

    def read_ahead(self, batches: Iterator[TimedEdges]) -> Iterator[TimedEdges]:
        """Prepare to judge a whole, sorted input's first rows. Return the batches to `play`."""
        return self._pipeline.read_ahead(batches)

    def play(
        self, matrices: Iterable[Any] | None, batches: Iterable[TimedEdges | None]
    ) -> Iterator[Progress]:
        """Take matrices or else batches one by one, pause at each None, and flush at the end."""
        return self._pipeline.play(matrices, batches)

    def update_numbered(
        self, snapshots: Sequence[Mapping[str, Any]]
    ) -> tuple[list[Result], list[int]]:
        """Do `update_many`. Also return the `fingerprint` of each that has a `step`, or else 0."""
        return self._pipeline.update(snapshots)

    def fingerprint(self, snapshot: Mapping[str, Any]) -> int:
        """Return a positive number that is the same for snapshots with the same edges."""
        return self._pipeline.intake.fingerprint(snapshot)

    def apply_verdict(self, alarm_id: str, verdict: Verdict) -> None:
        """Do `give_verdict` for an alarm that the host knows, however long ago it was."""
        self._pipeline.give_verdict(alarm_id, verdict)

    def resolve_by_hand(self, alarm_id: str) -> list[Event]:
        """Do `resolve`, but return a list of events, which is empty if the alarm is not firing."""
        return self._pipeline.detectors.resolve_by_hand(alarm_id)

    def revised_alarms(self, since: int | None = None) -> list[Alarm]:
        """Return the firing alarms that differ from their latest events, as they are now.

        Any new rows of theirs wait for `take_rows`. A host that asks after every input passes the
        step before that input, and may then learn of further rows an eighth of an alarm's age late.
        """
        return self._pipeline.detectors.revised_alarms(since)

    def ranked_ids(self, kind: GroupKind | None = None) -> list[tuple[str, GroupKind]]:
        """Return the id and the kind of all that `groups` could return, which is far quicker."""
        ranked = self._pipeline.detectors.ranked()
        return [(group["id"], group["kind"]) for group in ranked if kind in (None, group["kind"])]

    def groups_by_id(self, ids: Collection[str]) -> list[RankedGroup]:
        """Return these of the `groups`, in their order."""
        return self._pipeline.listed(g for g in self._pipeline.detectors.ranked() if g["id"] in ids)

    def describe_groups(self, ids: Collection[str]) -> Iterator[tuple[DescribedGroup, Excerpt]]:
        """Yield these of the `groups` with their evidence and their rows, in their order."""
        pipeline, stream = self._pipeline, self._pipeline.alarms.stream_so_far()
        groups = (group for group in pipeline.detectors.ranked() if group["id"] in ids)
        return (pipeline.details.described(group, stream) for group in islice(groups, len(ids)))

    def member_rows(self, name: str, side: Side | None) -> tuple[Excerpt, int]:
        """Return the latest rows of a `member`, and how many earlier ones are remembered."""
        pipeline = self._pipeline
        return member_rows(self.settings.spelled(name), side, pipeline.nodes, pipeline.describer)

    def knows_source(self, name: str) -> bool:
        """Return whether the stream has a node with this id that can be the source of an edge."""
        nodes = self._pipeline.nodes
        return bool(np.isin(nodes.keys_on_any_side([name])[:1], nodes.keys).any())

    def take_pictures(self) -> dict[str, Picture]:
        """Return the pictures that were taken since the last call, by alarm id."""
        return self._pipeline.attachments.take_pictures()

    def take_rows(self) -> dict[str, Excerpt]:
        """Return the rows behind the alarms that changed since the last call, by alarm id."""
        return self._pipeline.attachments.take_rows()

    @contextmanager
    def diverting_events(self, divert: Callable[[list[Event]], list[Event]]) -> Iterator[None]:
        """Hand the block's events to `divert` as they occur. Results hold only those it returns.

        If it raises, the monitor is left in the middle of a step, and must be discarded.
        """
        self._pipeline.alarms.divert = divert
        try:
            yield
        finally:
            self._pipeline.alarms.divert = list

    def checkpoint(self, extra: State | None = None) -> bytes:
        """Return what `save` would write, with the host's own `extra` state beside it."""
        checkpoint.pack(self._pipeline.saved() | {"host": extra or {}}, file := io.BytesIO())
        return file.getvalue()

    @classmethod
    def restored(cls, data: bytes, limits: Limits | None = None) -> tuple[Self, State]:
        """Return the monitor in a `checkpoint`, and the host's own state.

        One of an earlier format behaves as its release did, so that its log replays with the same
        results. Call `finish_upgrade` after that replay.

        Raises:
            InputError: The checkpoint is damaged, or comes from a newer release.
        """
        saved, monitor = checkpoint.unpack(io.BytesIO(data)), cls.__new__(cls)
        attachments = Attachments(pictures=True, rows=True)
        monitor._pipeline = compat.restore_pipeline(saved, limits or Limits(), attachments)
        monitor.outdated = saved.version < checkpoint.VERSION
        with keys_required():
            return monitor, compat.host_state(saved)

    def finish_upgrade(self) -> None:
        """Stop behaving as the release that it was `restored` from."""
        self._pipeline = compat.finish_upgrade(self._pipeline)
