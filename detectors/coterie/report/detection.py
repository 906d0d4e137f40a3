"""`coterie.detect`, which goes from data to a report in one call."""

import sys
from functools import partial
from numbers import Integral
from typing import Any

from coterie.compiling import announce_compiling
from coterie.errors import InputError, shown
from coterie.hosting import HostedMonitor
from coterie.limits import Limits
from coterie.reading import EdgeFile, ReadContext
from coterie.reading.formats.frames import is_frame
from coterie.report.arguments import (
    ColumnChoice,
    as_source,
    given_settings,
    is_records,
    read_context,
    unsupported_data,
)
from coterie.report.builder import DEFAULT_GROUPS, ReportBuilder
from coterie.report.known import KnownIds
from coterie.report.record import Record
from coterie.report.results import Report
from coterie.report.rows import InputFrame
from coterie.report.run import note_outcome, prepare_run, step_results
from coterie.report.text import printable
from coterie.settings import Settings, for_whole_input

MAX_GROUPS = 1000


def detect(
    data: Any,
    *,
    columns: ColumnChoice | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    top: int = DEFAULT_GROUPS,
    known: Any = None,
    limits: Limits | None = None,
    **settings: Any,
) -> Report:
    """Find the groups in a whole file or frame, as `coterie detect` does.

    The rows are taken in order of time. The first call after an installation compiles the
    detector, and says so on standard error. It checks the settings and the start of the input
    before that.

    Args:
        data: A path, several paths, a folder, an open file, a file's bytes, a pandas or polars
            frame, or an Arrow table. docs/input.md lists the file formats.
        columns: The time, source and target columns, by name or by number from 1. Give a list, a
            text with commas, or a dictionary with those three keys. By default they are guessed.
            With `links`, give only the time and the source.
        sheet: A workbook's sheet, by name or by number from 1. By default it is guessed.
        encoding: The encoding of a text file. By default it is guessed.
        skip_bad_rows: Count and skip the rows that cannot be read, instead of raising.
        top: How many of the strongest groups the report lists, up to 1,000.
        known: Ids that are known to be bad, or the path of a file of them. The report's `known`
            then says how many of them the alarms and groups name.
        limits: Caps on the input, if the defaults do not suit.
        **settings: Any of the `Settings`, such as `bucket="5min"`, `arl="30d"`,
            `where="rating > 0"` or `amount="value"`. Without `bucket`, one is chosen from the data.
            The method is `auto`, unless `method`, `bucket`, `threshold`, `p0` or `calibration` is
            given.

    Returns:
        The alarms and the strongest groups. The report's `notes` list all that was guessed.

    Raises:
        InputError: An argument or a setting is wrong, or the data cannot be read or holds no edges.
        LimitError: The data would pass one of the `limits`.
        OSError: A file is missing or cannot be opened.
    """
    if not (isinstance(top, Integral) and 0 <= top <= MAX_GROUPS):
        raise InputError(f"top: expected a number of groups up to {MAX_GROUPS}, not {shown(top)}")
    given = for_whole_input(given_settings(settings))
    provisional, source = Settings.provisional(given), as_source(data)
    if is_records(source):
        raise unsupported_data(data) if source else InputError("the input holds no edges")
    frame = InputFrame(source) if is_frame(source) else None
    reading = read_context(
        columns, encoding, skip_bad_rows, limits, sheet=sheet, keep_rows=frame is None
    )
    known_ids = None if known is None else KnownIds(known, reading.diagnostics)
    with announce_compiling(partial(print, file=sys.stderr)):
        prepare_run(source, given, reading)
    name = printable(source[0].name) if isinstance(source, list) else "data"
    with EdgeFile(source, provisional, reading) as file:
        builder = _run(name, file, frame, given, reading, known_ids)
    note_outcome(builder.monitor, reading)
    firing = builder.monitor.revised_alarms()
    report = builder.build(firing, builder.monitor.take_rows(), file.read, top, frame)
    if known_ids:
        report.known = Record(known_ids.score(report.settings, report.alarms, report.groups))
    return report


def _run(
    name: str,
    file: EdgeFile,
    frame: InputFrame | None,
    given: dict[str, Any],
    reading: ReadContext,
    known: KnownIds | None,
) -> ReportBuilder:
    """Feed an open file to a new monitor, and return a builder that has seen every step."""
    settings = Settings.parse(given | file.suggested(given))
    monitor = HostedMonitor(settings, limits=reading.options.limits, whole_input=True)
    builder, batches = ReportBuilder(name, monitor), file.in_order()
    if frame:
        batches = frame.watch(batches)
    if known:
        batches = known.watch(batches, file.matrices)
    for result in step_results(monitor, file.matrices, monitor.read_ahead(batches)):
        builder.add(result)
    return builder
