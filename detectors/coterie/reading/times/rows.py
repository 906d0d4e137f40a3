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


def row_times(
    column: Column, parser: TimeColumnParser, context: ReadContext, other_dates: Iterable[object]
) -> tuple[Ints, dict[int, InputError]]:
    """Return the time of each row, and the errors by the index of their row.

    The whole column is tried at once, and its values one by one only if that fails. That stops at
    the first error that cannot be skipped. `other_dates` is as for `TimeParser.parse_each`.
    """
    options = context.options
    now = options.now() if options.now else None
    if now and isinstance(column, list) and column.count(None) == len(column):
        return np.full(len(column), now), {}
    with suppress(InputError):
        times = parser.parse(column)
        if options.latest is None or times.max() <= options.latest:
            return times, {}
    times, faults = np.zeros(len(column), np.int64), dict[int, InputError]()
    values = as_list(column)
    for row, parsed in enumerate(parser.parser.parse_each(values, other_dates)):
        outcome = _unless_future(now if now and values[row] is None else parsed, options.latest)
        if not isinstance(outcome, InputError):
            times[row] = outcome
            continue
        faults[row] = outcome
        context.check_bad_rows(len(faults))
        if not options.skip_bad_rows or isinstance(outcome, AmbiguityError):
            break
    return times, faults


def _unless_future(time: int | InputError, latest: int | None) -> int | InputError:
    if isinstance(time, InputError) or latest is None or time <= latest:
        return time
    return InputError(f"the time {format_time(time)} is in the future; check it and its zone")
