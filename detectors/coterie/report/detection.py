"""From data to a report, in one call."""

import sys
from functools import partial
from numbers import Integral
from typing import Any

from coterie.compiling import load_kernels
from coterie.errors import InputError, shown
from coterie.hosting import HostedMonitor
from coterie.limits import Limits
from coterie.reading.files import EdgeFile
from coterie.reading.formats.frames import is_frame
from coterie.report.display import printable
from coterie.report.notes import note_outcome
from coterie.report.recording import GROUPS, Recording
from coterie.report.results import Report
from coterie.report.rows import InputFrame
from coterie.report.sources import (
    Columns,
    as_source,
    given_settings,
    is_records,
    not_data,
    reading_for,
)
from coterie.settings import Settings


def detect(
    data: Any,
    *,
    columns: Columns | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    top: int = GROUPS,
    limits: Limits | None = None,
    **settings: Any,
) -> Report:
    """Find the groups that emerge in a path, several, a folder, a frame or an Arrow table.

    Other keywords are `Settings`, such as `bucket="5min"`, `arl="30d"`, `where="rating > 0"` or
    `amount="value"`. The bucket and the `columns` (time, source, target) are chosen from the data
    unless given, and the report's `notes` say how. `top` is the length of its `groups`.
    """
    if not (isinstance(top, Integral) and 0 <= top <= 1000):
        raise InputError(f"top: expected a number of groups up to 1000, not {shown(top)}")
    given = given_settings(settings)
    provisional, source = Settings.provisional(given), as_source(data)
    if is_records(source):
        raise not_data(data) if source else InputError("the input holds no edges")
    load_kernels(given, partial(print, file=sys.stderr))
    frame = InputFrame(source) if is_frame(source) else None
    reading = reading_for(columns, encoding, skip_bad_rows, limits)
    reading.options.keep_rows = frame is None
    with EdgeFile(source, provisional, reading) as file:
        chosen = Settings.parse(given | file.suggested(given))
        monitor = HostedMonitor(chosen, limits=reading.options.limits)
        name = printable(source[0].name) if isinstance(source, list) else "data"
        recording, batches = Recording(name, monitor), file.in_order()
        if frame:
            batches = frame.numbered(batches, file.read["rows"])
        for part in monitor.play(file.matrices, batches):
            for result in part.results:
                recording.add(result)
    note_outcome(monitor, reading)
    return recording.report(monitor.take_rows(), file.read, top, frame)
