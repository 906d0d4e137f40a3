"""One session in memory: its monitor, and what each kind of input does to it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from coterie import Event, Monitor, Progress
from coterie.streams.reader import TimedEdges
from coterie.streams.reading import Reading
from coterie_service.problems import ConflictError
from coterie_service.schemas import (
    EdgesReply,
    SessionDefinition,
    SessionStatus,
    SnapshotsReply,
    Trace,
)
from coterie_service.sessions.trace import RecentSteps, step_result


@dataclass
class Outcome:
    reply: SnapshotsReply | EdgesReply
    events: list[Event] = field(default_factory=list)  # those that are new


class LiveSession:
    def __init__(self, session_id: str, monitor: Monitor, trace_steps: int) -> None:
        self.id = session_id
        self.monitor = monitor
        self.recent = RecentSteps(trace_steps)

    def definition(self) -> SessionDefinition:
        settings = self.monitor.settings.model_dump()
        return {"id": self.id, "settings": settings, "calibration": self.monitor.calibration}

    def status(self) -> SessionStatus:
        monitor, detector = self.monitor, self.monitor.detector
        return {
            "state": monitor.state,
            "warmup": detector.warmup.status(),
            "step": monitor.step,
            "time": detector.time_of(monitor.step),
            "statistic": monitor.statistic,
            "threshold": monitor.threshold,
            "nodes": detector.nodes.count,
            "counters": {"snapshots": monitor.step, **asdict(detector.counters)},
        }

    def trace(self, count: int) -> Trace:
        time_of = self.monitor.detector.time_of
        return {"trace": [{**r, "time": time_of(r["step"])} for r in self.recent.results(count)]}

    def take_snapshots(
        self, snapshots: list[dict[str, Any]], events_at: Callable[[list[int]], list[Event]]
    ) -> Outcome:
        """Apply the snapshots that are new. One that was taken before gets its first result."""
        reply = SnapshotsReply(step=0, results=[], events=[])
        fresh: list[dict[str, Any]] = []
        fingerprints = []
        for snapshot in snapshots:
            step, expected = snapshot.get("step"), self.monitor.step + len(fresh) + 1
            mark = self.monitor.fingerprint(snapshot) if step else 0
            if step is None or step == expected:
                fresh.append(snapshot)
                fingerprints.append(mark)
            elif step > expected or fresh:
                raise ConflictError(f"step: expected {expected}, not {step}; send steps in order")
            elif (taken := self.recent.find(step)) is None:
                reply.setdefault("skipped", []).append(step)
            elif taken[1] != mark:
                raise ConflictError(f"step {step} was already taken by another snapshot")
            else:
                reply["results"].append(taken[0])
        if reply["results"]:
            reply["events"] = events_at([result["step"] for result in reply["results"]])
        results = self.monitor.update_many(fresh) if fresh else []
        self.recent.extend(results, fingerprints)
        events = [event for result in results for event in result.events]
        reply["results"] += map(step_result, results)
        reply["events"] += events
        reply["step"] = reply["results"][-1]["step"] if reply["results"] else self.monitor.step
        return Outcome(reply, events)

    def take_edges(self, edges: TimedEdges, reading: Reading) -> Outcome:
        reply = self._reply(self.monitor.add(edges))
        if reading.guesses:
            reply["notes"] = reading.guesses
        if reading.skip_bad_rows:
            reply["skipped_rows"], reply["faults"] = reading.skipped, reading.faults
        return Outcome(reply, reply["events"])

    def flush(self) -> Outcome:
        reply = self._reply(self.monitor.flush())
        return Outcome(reply, reply["events"])

    def _reply(self, progress: Progress) -> EdgesReply:
        self.recent.extend(progress.results)
        return EdgesReply(
            step=progress.step,
            accepted=progress.accepted,
            late=progress.late,
            self_loops=progress.self_loops,
            events=progress.events,
        )
