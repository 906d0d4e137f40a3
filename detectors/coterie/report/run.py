"""The stages of a run over a whole input, which `coterie.detect` and `coterie detect` share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from coterie.alarms.events import Result
from coterie.compiling import load_kernels
from coterie.core.plural import count
from coterie.engine.pipeline import check_limits
from coterie.hosting import HostedMonitor
from coterie.monitor import Monitor
from coterie.reading import EdgeFile, ReadContext, TimedEdges
from coterie.report.preflight import check_input
from coterie.settings import Settings


def prepare_run(source: Any, given: Mapping[str, Any], reading: ReadContext) -> None:
    """Check a run's settings and input, and only then load or compile its kernels.

    Args:
        source: The input, as `check_input` takes it.
        given: The settings that the user gave.
        reading: How the input is to be read.
    """
    check_input(source, given, reading)
    if "bucket" in given:
        check_limits(Settings.provisional(given), reading.options.limits)
    load_kernels(given)


@contextmanager
def whole_input_run(
    source: Any, given: Mapping[str, Any], reading: ReadContext, *, for_report: bool
) -> Iterator[tuple[EdgeFile, HostedMonitor]]:
    """Read a whole input, and give it with a new monitor for the block to feed.

    The data suggests the settings that are not `given`. Only a monitor `for_report` keeps the
    pictures and rows of its alarms. The block's end adds the run's outcome to the notes.
    """
    with EdgeFile(source, Settings.provisional(given), reading) as file:
        monitor = HostedMonitor(
            Settings.parse({**given, **file.suggested(given)}),
            limits=reading.options.limits,
            pictures=for_report,
            rows=for_report,
            whole_input=True,
        )
        yield file, monitor
    note_outcome(monitor, reading)


def step_results(
    monitor: HostedMonitor, matrices: Iterable[Any] | None, batches: Iterable[TimedEdges | None]
) -> Iterator[Result]:
    """Feed matrices or batches of edges to a monitor, and yield the result of each step."""
    for progress in monitor.play(matrices, batches):
        yield from progress.results


def note_outcome(monitor: Monitor, reading: ReadContext) -> None:
    """Add to a finished run's notes which edges it dropped or moved, and what hampered it."""
    option = reading.diagnostics.option
    for note in (*_edge_notes(monitor, option), *_search_notes(monitor, option)):
        reading.diagnostics.note(note)
    for notice in monitor.notices(option):
        reading.diagnostics.note(notice)


def _edge_notes(monitor: Monitor, option: Callable[[str], str]) -> Iterator[str]:
    counters = monitor.counters
    if counters.late_edges:
        yield (
            f"warning: {count(counters.late_edges, 'edge')} came late and did not count; "
            f"raise {option('lateness')}, or name the file so that it is sorted"
        )
    if counters.stray_edges:
        yield (
            f"warning: {count(counters.stray_edges, 'edge')} had a stray time, and joined the "
            "snapshot of the rows beside"
        )
    if counters.carried_edges:
        carried = count(counters.carried_edges, "edge")
        yield f"{carried} came after their bucket closed early, and joined the next snapshot"
    if counters.muted_edges:
        yield f"dropped {count(counters.muted_edges, 'muted edge')}"
    if counters.self_loops:
        yield f"dropped {count(counters.self_loops, 'self-loop')}"


def _search_notes(monitor: Monitor, option: Callable[[str], str]) -> Iterator[str]:
    if steps := monitor.counters.inexact_steps:
        has_setting = "search_limit" in monitor.settings.spec.uses
        limit = option("search_limit") if has_setting else "its bound on work"
        yield f"warning: {monitor.settings.method} reached {limit} in {count(steps, 'snapshot')}"
