"""`coterie detect`."""

import csv
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgspec

from coterie import Event, InputError, Settings
from coterie.alarms import count
from coterie.compiling import announce_compiling, load_kernels
from coterie.hosting import HostedMonitor
from coterie.reading import ReadContext
from coterie.report import Recording, note_outcome
from coterie_service.cli.files import open_input
from coterie_service.cli.output import (
    note,
    plain,
    print_alarms,
    print_event,
    print_groups,
    print_read,
)
from coterie_service.cli.rows import write_rows


def run_detect(
    given: dict[str, Any],
    files: list[str],
    reading: ReadContext,
    as_json: bool,
    top: int | None,
    trace: Path | None,
    report: Path | None,
    rows_file: Path | None,
) -> None:
    for output in filter(None, (trace, report, rows_file)):
        if output.exists() and any(Path(f).exists() and output.samefile(f) for f in files):
            raise InputError(f"{output} is the input, and would be overwritten")
        if output.is_dir() or not output.parent.is_dir():
            raise InputError(f"{output}: expected a file's name in a folder that exists")
    announce_compiling(note)
    load_kernels(given)
    reading.options.keep_rows = bool(rows_file or report)
    events: list[Event] = []
    with ExitStack() as stack:
        source = stack.enter_context(open_input(files, given, reading))
        monitor = HostedMonitor(
            Settings.parse(source.settings),
            limits=reading.options.limits,
            pictures=bool(report),
            rows=reading.options.keep_rows,
        )
        print_read(source.read)
        pages = Recording(plain(Path(files[0]).name), monitor) if report else None
        rows = None
        if trace:
            buffering = 1 if source.live else -1
            rows = csv.writer(stack.enter_context(trace.open("w", buffering, newline="")))
            rows.writerow(("step", "time", "statistic", "threshold", "alarm"))
        for r in (
            r for part in monitor.play(source.matrices, source.batches) for r in part.results
        ):
            events += r.events
            if pages:
                pages.add(r)
            if rows:
                rows.writerow((r.step, r.time, r.statistic, r.threshold, int(r.alarm)))
            for event in r.events if source.live and not as_json else ():
                print_event(event)
    note_outcome(monitor, reading)
    counters = monitor.counters
    nodes = monitor.node_count
    if source.live:
        print_read(source.read)
    note(f"counted {count(nodes, 'node')} and {count(counters.edges, 'edge')}")
    excerpts = monitor.take_rows()
    if report and pages:
        pages.report(excerpts, source.read, top).to_html(report)
        note(f"wrote {report}")
    if rows_file:
        write_rows(rows_file, excerpts)
    if as_json:
        summary = {
            "snapshots": monitor.step,
            "edges": counters.edges,
            "nodes": nodes,
            "threshold": monitor.threshold,
            "bucket": monitor.settings.bucket,
            "late": counters.late_edges,
            "skipped_rows": reading.diagnostics.skipped,
            "events": events,
            "read": source.read | {"nodes": nodes, "edges": counters.edges},
            **({"groups": monitor.groups(top)} if top else {}),
        }
        sys.stdout.buffer.write(msgspec.json.encode(summary) + b"\n")
        return
    if not source.live:
        print_alarms(events)
    if top:
        print_groups(monitor.groups(top))
    print(
        f"{count(counters.alarms, 'alarm')} in {count(monitor.step, 'snapshot')}; "
        f"{count(nodes, 'node')}, {count(counters.edges, 'edge')}"
    )
