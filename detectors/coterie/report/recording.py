"""Follows a run step by step, and keeps what its report needs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from coterie.alarms.events import Result
from coterie.alarms.flat import alarm_after
from coterie.reading.files import WhatWasRead
from coterie.report.findings import Alarm, Group
from coterie.report.results import Report
from coterie.report.rows import FrameRows, InputFrame, TextRows

if TYPE_CHECKING:
    from coterie.hosting import Excerpt, HostedMonitor

MOST_POINTS = 20_000
GROUPS = 20


class Recording:
    def __init__(self, name: str, monitor: "HostedMonitor") -> None:
        self._name, self._monitor = name, monitor
        self._alarms: dict[str, dict[str, Any]] = {}
        self._trace: list[dict[str, Any]] = []
        self._stride = self._pooled = 1  # steps that a point stands for, and that the last has

    def add(self, result: Result) -> None:
        for event in result.events:
            known = self._alarms.get(event["alarm"]["id"])
            self._alarms[event["alarm"]["id"]] = alarm_after(event, known) | {"session": self._name}
        point = {
            "step": result.step,
            "time": result.time,
            "statistic": result.statistic,
            "threshold": result.threshold,
            "alarm": result.alarm,
        }
        if self._pooled < self._stride:
            self._trace[-1] = max(self._trace[-1], point, key=_height)
            self._pooled += 1
            return
        if len(self._trace) == MOST_POINTS:  # halve it, and keep the peaks
            pairs = zip(self._trace[::2], self._trace[1::2], strict=True)
            self._trace, self._stride = [max(pair, key=_height) for pair in pairs], 2 * self._stride
        self._trace.append(point)
        self._pooled = 1

    def report(
        self,
        excerpts: Mapping[str, "Excerpt"],
        read: WhatWasRead,
        top: int | None,
        frame: InputFrame | None = None,
    ) -> Report:
        monitor, alarms = self._monitor, dict[str, Alarm]()
        ids = [read["columns"].get(end) for end in ("source", "target")]
        for name, fields in self._alarms.items():
            excerpt = excerpts[name]
            flows = excerpt.flows(fields["evidence"].get("amount") is not None)
            rows = FrameRows(excerpt, flows, frame) if frame else TextRows(excerpt, flows, ids)
            alarms[name] = Alarm(fields, rows)
        ranked = monitor.groups(GROUPS if top is None else top)
        groups = [Group(group, alarms.get(group["alarm_id"] or "")) for group in ranked]
        return Report(self._name, monitor, list(alarms.values()), groups, self._trace, read)


def _height(point: dict[str, Any]) -> float:
    return float("-inf") if point["statistic"] is None else float(point["statistic"])
