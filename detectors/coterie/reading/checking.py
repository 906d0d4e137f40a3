"""From cells as they were written to edges, or to the reason why a row is bad."""

from contextlib import suppress
from typing import Any

import numpy as np

from coterie.core.ids import id_text
from coterie.durations import format_time
from coterie.errors import InputError, LimitError
from coterie.reading.edges import TimedEdges
from coterie.reading.options import Cells, Reading
from coterie.reading.times import AmbiguityError, TimeParser


def checked(cells: Cells, parser: TimeParser, reading: Reading) -> TimedEdges:
    """The good rows. All are tried at once, and one by one only if that fails."""
    if len(cells.numbers):
        with suppress(InputError, UnicodeError):
            return _all_good(cells, parser, reading)
    ids, times, numbers = list[str](), list[int](), list[int]()
    now = reading.now() if reading.now else None
    for row, number in enumerate(cells.numbers):
        try:
            ends = (
                _id(cells.sources[row], "source", reading),
                _id(cells.targets[row], "target", reading),
            )
            time = None if cells.times is None else cells.times[row]
            times.append(now if time is None and now else _time(time, parser, reading))
        except AmbiguityError as error:
            raise AmbiguityError(f"{reading.unit} {number}: {error}") from None
        except InputError as error:
            reading.bad_row(number, error)
        else:
            ids += ends
            numbers.append(number)
    arrays = np.array(times, np.int64), np.array(numbers, np.int64)
    return TimedEdges(ids, *arrays, reading.unit, parser.style)


def _all_good(cells: Cells, parser: TimeParser, reading: Reading) -> TimedEdges:
    ids: list[Any] = [None] * (2 * len(cells.numbers))
    ids[::2], ids[1::2] = cells.sources, cells.targets
    kinds = set(map(type, ids))
    if kinds != {str}:
        ids = list(map(str if kinds <= {str, int} else id_text, ids))
    distinct = set(ids)
    "".join(distinct).encode()
    if not all(map(str.strip, distinct)) or max(map(len, distinct)) > reading.limits.max_id_length:
        raise InputError
    if reading.now and (cells.times is None or cells.times.count(None) == len(cells.times)):
        times = np.full(len(cells.numbers), reading.now())
    else:
        times = parser.parse_all(cells.times or [])
    if reading.latest is not None and times.max() > reading.latest:
        raise InputError
    return TimedEdges(ids, times, np.array(cells.numbers, np.int64), reading.unit, parser.style)


def _id(cell: object, role: str, reading: Reading) -> str:
    if cell is None or (isinstance(cell, str) and not cell.strip()):
        raise InputError(f"the {role} is missing")
    try:
        name = id_text(cell)
    except InputError as error:
        advice = f"; give {reading.option('encoding')}" if isinstance(cell, str) else ""
        raise InputError(f"{role}: {error}{advice}") from None
    if len(name) > reading.limits.max_id_length:
        raise LimitError(f"the {role} is longer than {reading.limits.max_id_length} characters")
    return name


def _time(cell: object, parser: TimeParser, reading: Reading) -> int:
    moment = parser.parse(cell)
    if reading.latest is not None and moment > reading.latest:
        raise InputError(f"the time {format_time(moment)} is in the future; check it and its zone")
    return moment
