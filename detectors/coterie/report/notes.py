"""What a finished run dropped, moved or could not see."""

from typing import TYPE_CHECKING

from coterie.alarms.wording import count
from coterie.reading.context import ReadContext

if TYPE_CHECKING:
    from coterie.monitor import Monitor


def note_outcome(monitor: "Monitor", reading: ReadContext) -> None:
    counters, note, option = monitor.counters, reading.diagnostics.note, reading.diagnostics.option
    if counters.late_edges:
        note(
            f"warning: {count(counters.late_edges, 'edge')} came late and did not count; "
            f"raise {option('lateness')}, or name the file so that it is sorted"
        )
    if counters.stray_edges:
        note(
            f"warning: {count(counters.stray_edges, 'edge')} had a stray time, and joined the "
            "snapshot of the rows beside"
        )
    if counters.carried_edges:
        note(
            f"{count(counters.carried_edges, 'edge')} came after a pause, and joined the next step"
        )
    if counters.muted_edges:
        note(f"dropped {count(counters.muted_edges, 'muted edge')}")
    if counters.self_loops:
        note(f"dropped {count(counters.self_loops, 'self-loop')}")
    if steps := counters.inexact_steps:
        limit = (
            option("search_limit")
            if "search_limit" in monitor.settings.spec.uses
            else "its bound on work"
        )
        note(f"warning: {monitor.settings.method} reached {limit} in {count(steps, 'step')}")
    for notice in monitor.notices(option):
        note(notice)
