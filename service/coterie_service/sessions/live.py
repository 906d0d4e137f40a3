"""One session in memory: its monitor, and what each kind of input does to it."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from coterie import Event, Limits, Progress
from coterie.hosting import (
    HostedMonitor,
    SessionDefinition,
    SessionStatus,
    session_definition,
    session_status,
)
from coterie.reading import ReadContext, TimedEdges
from coterie_service.problems import ConflictError
from coterie_service.schemas import EdgesReply, SnapshotsReply, Trace, tally
from coterie_service.sessions.log_entries import Edges, Entry, Flush, Judged, Snapshots
from coterie_service.sessions.trace import RecentSteps, step_result

NO_LIMITS = Limits(max_id_length=sys.maxsize, max_nodes=sys.maxsize, max_snapshot_edges=sys.maxsize)


@dataclass
class Outcome:
    reply: Mapping[str, Any]
    entry: Entry | None  # None if nothing changed
    events: list[Event] = field(default_factory=list)  # those that are new


class LiveSession:
    def __init__(self, session_id: str, monitor: HostedMonitor, trace_steps: int) -> None:
        self.id = session_id
        self.monitor = monitor
        self.recent = RecentSteps(trace_steps)
        self.flush_at: float | None = None
        self.verdicts = Counter[str]()  # alarms by label, those past their retention too

    def checkpoint(self) -> bytes:
        """What `Monitor.save` writes, with the recent steps added."""
        own = {"recent": self.recent.last(sys.maxsize), "verdicts": dict(self.verdicts)}
        return self.monitor.checkpoint(own)

    @classmethod
    def restored(cls, session_id: str, checkpoint: bytes, trace_steps: int) -> Self:
        """With no limits yet: what was once accepted must replay, even if they are lower now."""
        monitor, state = HostedMonitor.restored(checkpoint, NO_LIMITS)
        live = cls(session_id, monitor, trace_steps)
        live.recent.restore(state["recent"])
        live.verdicts.update(state["verdicts"])
        return live

    def replay(self, entry: Entry) -> None:
        if isinstance(entry, Snapshots):
            self.recent.extend(self.monitor.update_many(entry.taken()), entry.fingerprints)
        elif isinstance(entry, Edges):
            self._reply(self.monitor.add(entry.edges()))
        elif isinstance(entry, Judged):
            self.take_verdict(entry)
        else:
            self.flush(entry.idle)
        self.monitor.take_pictures()
        self.monitor.take_rows()

    def definition(self) -> SessionDefinition:
        return session_definition(self.id, self.monitor)

    def status(self) -> SessionStatus:
        return {**session_status(self.monitor), "verdicts": tally(self.verdicts)}

    def trace(self, count: int) -> Trace:
        time_of = self.monitor.time_of
        return {"trace": [{**r, "time": time_of(r["step"])} for r in self.recent.results(count)]}

    def take_snapshots(
        self, snapshots: list[dict[str, Any]], events_at: Callable[[list[int]], list[Event]]
    ) -> Outcome:
        """Apply the snapshots that are new. One that was taken before gets its first result."""
        reply = SnapshotsReply(step=0, results=[], events=[])
        fresh: list[dict[str, Any]] = []
        for snapshot in snapshots:
            step, expected = snapshot.get("step"), self.monitor.step + len(fresh) + 1
            if step is None or step == expected:
                fresh.append(snapshot)
            elif step > expected or fresh:
                raise ConflictError(f"step: expected {expected}, not {step}; send steps in order")
            elif (taken := self.recent.find(step)) is None:
                reply.setdefault("skipped", []).append(step)
            elif taken[1] != self.monitor.fingerprint(snapshot):
                raise ConflictError(f"step {step} was already taken by another snapshot")
            else:
                reply["results"].append(taken[0])
        if reply["results"]:
            reply["events"] = events_at([result["step"] for result in reply["results"]])
        results, fingerprints = self.monitor.update_numbered(fresh) if fresh else ([], [])
        self.recent.extend(results, fingerprints)
        events = [event for result in results for event in result.events]
        reply["results"] += map(step_result, results)
        reply["events"] += events
        reply["step"] = reply["results"][-1]["step"] if reply["results"] else self.monitor.step
        return Outcome(reply, Snapshots.of(fresh, fingerprints) if fresh else None, events)

    def take_edges(self, edges: TimedEdges, reading: ReadContext) -> Outcome:
        reply = self._reply(self.monitor.add(edges))
        if self.monitor.settings.where:
            reply["filtered_rows"] = edges.left_out
        if reading.diagnostics.guesses:
            reply["notes"] = reading.diagnostics.guesses
        if reading.options.skip_bad_rows:
            reply["skipped_rows"], reply["faults"] = (
                reading.diagnostics.skipped,
                reading.diagnostics.faults,
            )
        if len(edges) and self.monitor.has_open_buckets:
            self.flush_at = time.time() + self.monitor.idle_timeout
        entry = Edges.of(edges)
        return Outcome(reply, entry, reply["events"])

    def take_verdict(self, entry: Judged) -> None:
        self.monitor.give_verdict(entry.alarm_id, **entry.verdict)
        self.verdicts[entry.verdict["label"]] += 1
        if entry.replaces:
            self.verdicts[entry.replaces] -= 1

    def flush(self, idle: bool = False) -> Outcome:
        entry = Flush(idle) if self.monitor.has_open_buckets else None
        reply = self._reply(self.monitor.pause() if idle else self.monitor.flush())
        self.flush_at = None
        return Outcome(reply, entry, reply["events"])

    def flush_if_idle(self) -> Outcome:
        if self.flush_at is not None and self.flush_at <= time.time():
            return self.flush(idle=True)
        return Outcome(self._reply(Progress(self.monitor.step)), None)

    def _reply(self, progress: Progress) -> EdgesReply:
        self.recent.extend(progress.results)
        return EdgesReply(
            step=progress.step,
            accepted=progress.accepted,
            late=progress.late,
            self_loops=progress.self_loops,
            events=progress.events,
        )
