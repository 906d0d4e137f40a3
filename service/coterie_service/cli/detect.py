"""`coterie detect`, which runs a monitor over a whole input and prints its alarms."""

import csv
import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from coterie import Event, InputError, Result, Settings
from coterie.alarms import count, escape_controls
from coterie.compiling import announce_compiling
from coterie.hosting import HostedMonitor
from coterie.reading import ReadContext, WhatWasRead
from coterie.report import ReportBuilder, headline, note_outcome, prepare_run, step_results
from coterie.settings import for_whole_input
from coterie_service.cli.inputs import OpenInput, named_files, open_input
from coterie_service.cli.output import note, print_event, print_read
from coterie_service.cli.rows import write_rows
from coterie_service.cli.tables import print_alarms, print_groups


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What `coterie detect` is asked to print and to write.

    Attributes:
        as_json: Whether to print one JSON object instead of tables.
        top: How many of the rarest groups to list, if any.
        trace: A CSV file for the score and threshold at each step.
        report: An HTML file for the report.
        rows: A CSV or JSON file for the rows behind each alarm.
    """

    as_json: bool
    top: int | None
    trace: Path | None
    report: Path | None
    rows: Path | None


@announce_compiling(note)
def run_detect(
    given: dict[str, Any], files: list[str], reading: ReadContext, outputs: Outputs
) -> None:
    """Run a monitor with the `given` settings over the files, and print and write its results."""
    for path in filter(None, (outputs.trace, outputs.report, outputs.rows)):
        _check_output(path, files)
    given = for_whole_input(given)
    prepare_run(named_files(files), given, reading)
    with open_input(files, given, reading) as source:
        monitor = HostedMonitor(
            Settings.parse(source.settings),
            limits=reading.options.limits,
            pictures=bool(outputs.report),
            rows=reading.options.keep_rows,
        )
        print_read(source.read)
        name = escape_controls(Path(files[0]).name)
        builder = ReportBuilder(name, monitor) if outputs.report else None
        events = _run_steps(monitor, source, builder, outputs)
    note_outcome(monitor, reading)
    if source.live:
        print_read(source.read)
    note(f"counted {count(monitor.node_count, 'node')} and {count(monitor.counters.edges, 'edge')}")
    _write_files(monitor, source.read, builder, outputs)
    if outputs.as_json:
        _print_json(monitor, events, source.read, reading.diagnostics.skipped, outputs.top)
    else:
        _print_tables(monitor, [] if source.live else events, outputs.top)


def _check_output(path: Path, inputs: list[str]) -> None:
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
        batches = (
            source.batches if source.live else monitor.read_ahead(filter(None, source.batches))
        )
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
    monitor: HostedMonitor, read: WhatWasRead, builder: ReportBuilder | None, outputs: Outputs
) -> None:
    excerpts = monitor.take_rows()
    if builder and outputs.report:
        builder.build(excerpts, read, outputs.top).to_html(outputs.report)
        note(f"wrote {outputs.report}")
    if outputs.rows:
        write_rows(outputs.rows, excerpts)


def _print_json(
    monitor: HostedMonitor, events: list[Event], read: WhatWasRead, skipped: int, top: int | None
) -> None:
    counters, nodes = monitor.counters, monitor.node_count
    summary = {
        "snapshots": monitor.step,
        "edges": counters.edges,
        "nodes": nodes,
        "threshold": monitor.threshold,
        "bucket": monitor.settings.bucket,
        "late": counters.late_edges,
        "skipped_rows": skipped,
        "events": events,
        "read": read | {"nodes": nodes, "edges": counters.edges},
        **({"groups": monitor.groups(top)} if top else {}),
    }
    sys.stdout.buffer.write(msgspec.json.encode(summary) + b"\n")


def _print_tables(monitor: HostedMonitor, unprinted: list[Event], top: int | None) -> None:
    print_alarms(unprinted)
    if top:
        print_groups(monitor.groups(top))
    print(headline(monitor))
