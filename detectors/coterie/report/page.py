"""One HTML file that holds a run's results and the code to show them."""

import base64
import hashlib
import json
import re
from typing import Any

import msgspec

from coterie import Monitor, Result
from coterie.report import STATIC
from coterie_service.schemas import TracePoint, alarm_after, session_definition, session_status

MOST_POINTS = 20_000
_IMPORT = re.compile(r'from "\./(\w+\.js)"')
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Coterie report</title>
<link rel="icon" href="{icon}">
<style>{style}</style>
<header><a class="brand" href="#/"><img src="{icon}" alt="">Coterie</a><span>Report</span></header>
<main><noscript>This report needs JavaScript.</noscript></main>
<script type="application/json" id="data">{data}</script>
<script type="importmap">{modules}</script>
<script type="module">{start}</script>
</html>
"""


class Report:
    def __init__(self, name: str, monitor: Monitor) -> None:
        self._name, self._monitor = name, monitor
        monitor.take_pictures()
        self._alarms: dict[str, dict[str, Any]] = {}
        self._trace: list[TracePoint] = []
        self._stride = self._pooled = 1  # steps that a point stands for, and that the last has

    def add(self, r: Result) -> None:
        for event in r.events:
            known = self._alarms.get(event["alarm"]["id"])
            self._alarms[event["alarm"]["id"]] = alarm_after(event, known) | {"session": self._name}
        point = TracePoint(
            step=r.step, time=r.time, statistic=r.statistic, threshold=r.threshold, alarm=r.alarm
        )
        if self._pooled < self._stride:
            self._trace[-1], self._pooled = (
                max(self._trace[-1], point, key=_height),
                self._pooled + 1,
            )
            return
        if len(self._trace) == MOST_POINTS:  # halve it, and keep the peaks
            pairs = zip(self._trace[::2], self._trace[1::2], strict=True)
            self._trace, self._stride = [max(pair, key=_height) for pair in pairs], 2 * self._stride
        self._trace.append(point)
        self._pooled = 1

    def html(self, notes: list[str]) -> str:
        session = {**session_definition(self._name, self._monitor), **session_status(self._monitor)}
        data = {
            "session": session,
            "trace": self._trace,
            "alarms": list(self._alarms.values()),
            "pictures": self._monitor.take_pictures(),
            "notes": notes,
        }
        style, start = (STATIC / "style.css").read_text("utf-8"), 'import "report.js";'
        modules = json.dumps({"imports": _modules("report.js", {})})
        return _PAGE.format(
            policy=f"default-src 'none'; base-uri 'none'; img-src data:; style-src {_hash(style)}; "
            f"script-src data: {_hash(modules)} {_hash(start)}",
            icon=_data_url("image/svg+xml", (STATIC / "icon.svg").read_text("utf-8")),
            style=style,
            data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
            modules=modules,
            start=start,
        )


def _height(point: TracePoint) -> float:
    return float("-inf") if point["statistic"] is None else point["statistic"]


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """A module and all that it imports, as data URLs by name."""
    source = (STATIC / name).read_text("utf-8")
    found[name] = _data_url("text/javascript", _IMPORT.sub(r'from "\1"', source))
    for imported in _IMPORT.findall(source):
        if imported not in found:
            _modules(imported, found)
    return found


def _data_url(kind: str, text: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(text.encode()).decode()}"


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
