"""`coterie detect`, which runs a monitor over a whole input and prints what it finds."""

import csv
import errno
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import msgspec

from coterie import Event, InputError, Result, Settings
from coterie.alarms import Alarm, RankedGroup, alarm_after, alarm_revised, count, escape_controls
from coterie.compiling import announce_compiling
from coterie.hosting import HostedMonitor
from coterie.reading import ReadContext, TimedEdges, WhatWasRead
from coterie.report import (
    KnownIds,
    ReportBuilder,
    headline,
    note_outcome,
    prepare_run,
    step_results,
)
from coterie.settings import for_whole_input
from coterie_service.cli.inputs import OpenInput, named_files, open_input
from coterie_service.cli.output import note, print_event, print_read
from coterie_service.cli.rows import write_rows
from coterie_service.cli.tables import print_alarms, print_groups, print_totals

GROUPS_OF_EACH_KIND = 5


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What `coterie detect` is asked to print and to write.

    Attributes:
        as_json: Whether to print one JSON object instead of tables.
        top: How many groups to list. By default a few of each kind are.
        known: A file of ids that are known to be bad, to score the results against.
        trace: A CSV file for the score and threshold at each step.
        report: An HTML file for the report.
        rows: A CSV or JSON file for the rows behind each alarm.
    """

    as_json: bool
    top: int | None
    known: Path | None
    trace: Path | None
    report: Path | None
    rows: Path | None


@announce_compiling(note)
def run_detect(
    given: dict[str, Any], files: list[str], reading: ReadContext, outputs: Outputs
) -> None:
    """Run a monitor with the `given` settings over the files, and print and write its results."""
    for path in filter(None, (outputs.trace, outputs.report, outputs.rows)):
        _check_output(path, [*files, *filter(None, [outputs.known])])
    given = for_whole_input(given)
    known = KnownIds(outputs.known, reading.diagnostics) if outputs.known else None
    prepare_run(named_files(files), given, reading)
    with open_input(files, given, reading) as source:
        monitor = HostedMonitor(
            Settings.parse(source.settings),
            limits=reading.options.limits,
            pictures=bool(outputs.report),
            rows=reading.options.keep_rows,
            whole_input=bool(outputs.report) and not source.live,
        )
        print_read(source.read)
        if known:
            source.batches = known.watch(source.batches, source.matrices)
        name = escape_controls(Path(files[0]).name)
        builder = ReportBuilder(name, monitor) if outputs.report else None
        events = _run_steps(monitor, source, builder, outputs)
    note_outcome(monitor, reading)
    if source.live:
        print_read(source.read)
    note(f"counted {count(monitor.node_count, 'node')} and {count(monitor.counters.edges, 'edge')}")
    revised = monitor.revised_alarms()
    _write_files(monitor, revised, source.read, builder, outputs)
    _print_results(monitor, events, revised, source, reading, known, outputs)


def _check_output(path: Path, inputs: list[str | Path]) -> None:
    """Raise now for a file that could not be written, or should not be, after the run."""
    if path.exists() and any(Path(name).exists() and path.samefile(name) for name in inputs):
        raise InputError(f"{path} is the input, and would be overwritten")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: expected a file's name in a folder that exists")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))


def _run_steps(
    monitor: HostedMonitor, source: OpenInput, builder: ReportBuilder | None, outputs: Outputs
) -> list[Event]:
    """Feed the input to the monitor, and return all events. Live ones are printed as they come."""
    events: list[Event] = []
    prints_events = source.live and not outputs.as_json
    with _trace_writer(outputs.trace, source.live) as write_trace:
        batches = source.batches
        if not source.live:  # then there is no None among them
            batches = monitor.read_ahead(cast(Iterator[TimedEdges], batches))
        for result in step_results(monitor, source.matrices, batches):
            events += result.events
            if builder:
                builder.add(result)
            write_trace(result)
            if prints_events:
                for event in result.events:
                    print_event(event)
    return events


@contextmanager
def _trace_writer(path: Path | None, live: bool) -> Iterator[Callable[[Result], object]]:
    """Give a function that writes a step to the trace file, or does nothing if there is none."""
    if path is None:
        yield lambda _: None
        return
    # A live trace is written line by line, so that it can be watched.
    with path.open("w", buffering=1 if live else -1, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("step", "time", "statistic", "threshold", "alarm"))
        yield lambda r: writer.writerow((r.step, r.time, r.statistic, r.threshold, int(r.alarm)))


def _write_files(
    monitor: HostedMonitor,
    revised: list[Alarm],
    read: WhatWasRead,
    builder: ReportBuilder | None,
    outputs: Outputs,
) -> None:
    excerpts = monitor.take_rows()
    if builder and outputs.report:
        builder.build(revised, excerpts, read, outputs.top).to_html(outputs.report)
        note(f"wrote {outputs.report}")
    if outputs.rows:
        write_rows(outputs.rows, excerpts)


def _print_results(
    monitor: HostedMonitor,
    events: list[Event],
    revised: list[Alarm],
    source: OpenInput,
    reading: ReadContext,
    known: KnownIds | None,
    outputs: Outputs,
) -> None:
    alarms: dict[str, dict[str, Any]] = {}
    for event in events:
        alarms[event["alarm"]["id"]] = alarm_after(event, alarms.get(event["alarm"]["id"]))
    alarms |= {alarm["id"]: alarm_revised(alarms[alarm["id"]], alarm) for alarm in revised}
    groups = monitor.groups(outputs.top) if outputs.top else _first_page(monitor)
    score = known.score(monitor.settings, list(alarms.values()), groups) if known else None
    if outputs.as_json:
        reply = _json_reply(monitor, events, source.read, reading.diagnostics.skipped)
        reply["firing"] = [alarm for alarm in alarms.values() if alarm["state"] == "firing"]
        reply |= {"groups": groups} | ({"known": score} if score else {})
        sys.stdout.buffer.write(msgspec.json.encode(reply) + b"\n")
        return
    if not source.live:
        as_rows = not (sys.stdout.isatty() or monitor.settings.spec.is_ensemble)
        print_alarms(list(alarms.values()), as_rows)
    print_groups(groups, score)
    print_totals(headline(monitor))


def _first_page(monitor: HostedMonitor) -> list[RankedGroup]:
    """Return the strongest few groups of each kind, in the ranked list's order."""
    listed, page = Counter[str](), set[str]()
    for group_id, kind in monitor.ranked_ids():
        listed[kind] += 1
        if listed[kind] <= GROUPS_OF_EACH_KIND:
            page.add(group_id)
    return monitor.groups_by_id(page)


def _json_reply(
    monitor: HostedMonitor, events: list[Event], read: WhatWasRead, skipped: int
) -> dict[str, Any]:
    counters, nodes = monitor.counters, monitor.node_count
    return {
        "snapshots": monitor.step,
        "edges": counters.edges,
        "nodes": nodes,
        "threshold": monitor.threshold,
        "method": monitor.settings.method,
        "bucket": monitor.settings.bucket,
        "late": counters.late_edges,
        "skipped_rows": skipped,
        "events": events,
        "read": read | {"nodes": nodes, "edges": counters.edges},
    }
