"""Gives each row of a batch its time, or the reason why it has none."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from coterie.core.arrays import Ints
from coterie.durations import format_time
from coterie.errors import AmbiguityError, InputError
from coterie.reading.cells import Column, as_list
from coterie.reading.context import ReadContext
from coterie.reading.times.columns import TimeColumnParser
from coterie.reading.times.zones import apply_zones

Faults = dict[int, InputError]  # by the index of their row


def row_times(
    column: Column,
    zones: Column | None,
    parser: TimeColumnParser,
    context: ReadContext,
    other_dates: Iterable[object],
) -> tuple[Ints, Faults]:
    """Return the time of each row, and the errors. `other_dates` is as for `TimeParser.parse_each`.

    Unless bad rows are skipped, only the first error is sure to be there.
    """
    times, faults = _parsed(column, parser, context, other_dates)
    if zones is not None:
        times, unknown = apply_zones(times, column, zones, context.diagnostics)
        faults = unknown | faults
    latest = context.options.latest
    if latest is not None and times.max() > latest:
        late = np.flatnonzero(times > latest)[: None if context.options.skip_bad_rows else 1]
        context.check_bad_rows(len(late))
        for row in late.tolist():
            time = format_time(times.item(row))
            faults[row] = InputError(f"the time {time} is in the future; check it and its zone")
    return times, faults


def _parsed(
    column: Column, parser: TimeColumnParser, context: ReadContext, other_dates: Iterable[object]
) -> tuple[Ints, Faults]:
    """Try the whole column at once, and its values one by one only if that fails."""
    options = context.options
    now = options.now() if options.now else None
    if now and isinstance(column, list) and column.count(None) == len(column):
        return np.full(len(column), now), {}
    with suppress(InputError):
        return parser.parse(column), {}
    times, faults = np.zeros(len(column), np.int64), Faults()
    values = as_list(column)
    for row, parsed in enumerate(parser.parser.parse_each(values, other_dates)):
        outcome = now if now and values[row] is None else parsed
        if not isinstance(outcome, InputError):
            times[row] = outcome
            continue
        faults[row] = outcome
        context.check_bad_rows(len(faults))
        if not options.skip_bad_rows or isinstance(outcome, AmbiguityError):
            break
    return times, faults
