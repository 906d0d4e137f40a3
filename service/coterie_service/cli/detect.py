"""`coterie detect`."""

import csv
from pathlib import Path
from typing import Any

import msgspec

from coterie import Monitor
from coterie_service.cli.files import read_file
from coterie_service.cli.output import print_alarms


def run_detect(
    given: dict[str, Any], file: str, columns: str | None, as_json: bool, trace: Path | None
) -> None:
    monitor = Monitor(**given)
    chunks = read_file(file, columns, monitor.time_parser())
    results = [r for chunk in chunks for r in monitor.add(chunk).results] + monitor.flush().results
    if trace:
        with trace.open("w", newline="") as out:
            rows = [(r.step, r.time, r.statistic, r.threshold, int(r.alarm)) for r in results]
            csv.writer(out).writerows([("step", "time", "statistic", "threshold", "alarm"), *rows])
    events = [event for result in results for event in result.events]
    edges, nodes = monitor.counters.edges, monitor.detector.nodes.count
    if as_json:
        summary = {"snapshots": monitor.step, "edges": edges, "nodes": nodes}
        print(
            msgspec.json.encode(
                {**summary, "threshold": monitor.threshold, "events": events}
            ).decode()
        )
    else:
        print_alarms(events)
        print(f"{monitor.counters.alarms} alarms; {nodes:,} nodes, {edges:,} edges")
