"""Collects what a report needs from the steps of a run."""

from collections.abc import Mapping
from typing import Any

from coterie.alarms.events import Result, follow_merge
from coterie.alarms.flat import alarm_after
from coterie.hosting import Excerpt, HostedMonitor
from coterie.reading import WhatWasRead
from coterie.report.findings import Alarm, Group
from coterie.report.results import Report
from coterie.report.rows import FileRows, FrameRows, InputFrame

MAX_TRACE_POINTS = 20_000
DEFAULT_GROUPS = 20


class ReportBuilder:
    """Builds a `Report`. Call `add` with the result of each step, and then `build`.

    Args:
        name: What the report calls its input. It is also each alarm's `session`.
        monitor: The monitor whose results these are.
    """

    def __init__(self, name: str, monitor: HostedMonitor) -> None:
        self._name, self.monitor = name, monitor
        self._alarms: dict[str, dict[str, Any]] = {}
        self._trace = _Trace()

    def add(self, result: Result) -> None:
        """Record one step's score and threshold, and apply its events to the alarms."""
        for event in result.events:
            alarm_id = event["alarm"]["id"]
            alarm = alarm_after(event, self._alarms.get(alarm_id))
            self._alarms[alarm_id] = alarm | {"session": self._name}
            follow_merge(event, self._alarms)
        self._trace.add(result)

    def build(
        self,
        excerpts: Mapping[str, Excerpt],
        read: WhatWasRead,
        top: int | None,
        frame: InputFrame | None = None,
    ) -> Report:
        """Return the report of the steps so far.

        Args:
            excerpts: The rows behind each alarm, from the monitor's `take_rows`.
            read: What was read.
            top: How many of the strongest groups to list, or None for the default.
            frame: The input, if it was a frame. The alarms then take their rows from it.
        """
        alarms = {
            alarm_id: _alarm_with_rows(fields, excerpts[alarm_id], read, frame)
            for alarm_id, fields in self._alarms.items()
        }
        ranked = self.monitor.groups(DEFAULT_GROUPS if top is None else top)
        groups = [Group(group, alarms.get(group["alarm_id"] or "")) for group in ranked]
        trace = self._trace.points
        return Report(self._name, self.monitor, list(alarms.values()), groups, trace, read)


def _alarm_with_rows(
    fields: Mapping[str, Any], excerpt: Excerpt, read: WhatWasRead, frame: InputFrame | None
) -> Alarm:
    flows = excerpt.flows(with_amounts=fields["evidence"].get("amount") is not None)
    if frame:
        return Alarm(fields, FrameRows(excerpt, flows, frame))
    id_columns = [read["columns"].get(end) for end in ("source", "target")]
    return Alarm(fields, FileRows(excerpt, flows, id_columns))


class _Trace:
    """The score and threshold over time, in at most `MAX_TRACE_POINTS` points.

    In a longer run each point stands for several steps, and is the one with the highest score.
    """

    def __init__(self) -> None:
        self.points: list[dict[str, Any]] = []
        self._steps_per_point = self._steps_in_last_point = 1

    def add(self, result: Result) -> None:
        point = {
            "step": result.step,
            "time": result.time,
            "statistic": result.statistic,
            "threshold": result.threshold,
            "alarm": result.alarm,
        }
        if self._steps_in_last_point < self._steps_per_point:
            self.points[-1] = max(self.points[-1], point, key=_score)
            self._steps_in_last_point += 1
            return
        if len(self.points) == MAX_TRACE_POINTS:
            self._halve()
        self.points.append(point)
        self._steps_in_last_point = 1

    def _halve(self) -> None:
        pairs = zip(self.points[::2], self.points[1::2], strict=True)
        self.points = [max(pair, key=_score) for pair in pairs]
        self._steps_per_point *= 2


def _score(point: dict[str, Any]) -> float:
    return float("-inf") if point["statistic"] is None else float(point["statistic"])
