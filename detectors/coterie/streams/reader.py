"""The one reader: from bytes, frames or records to checked, timestamped edges."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from coterie.arrays import Ints
from coterie.durations import format_time
from coterie.errors import InputError, LimitError, shown
from coterie.ids import id_text
from coterie.streams.decoding import decoded, in_lines
from coterie.streams.delimited import delimited_cells
from coterie.streams.documents import JSON_START, json_records, without_remarks
from coterie.streams.reading import Cells, Reading
from coterie.streams.records import record_cells
from coterie.streams.tables import frame_cells, is_frame
from coterie.streams.times import AmbiguityError, TimeParser, TimeStyle


@dataclass(frozen=True)
class TimedEdges:
    ids: list[str]  # source, target, source, target…
    times: Ints  # microseconds since 1970
    numbers: Ints  # where each edge stood in its input,
    unit: str = "row"  # counted in these
    style: TimeStyle | None = None

    def __len__(self) -> int:
        return len(self.times)

    def where(self, edge: int) -> str:
        return f"{self.unit} {self.numbers[edge]}"

    def part(self, start: int, stop: int) -> "TimedEdges":
        ids, rows = self.ids[2 * start : 2 * stop], slice(start, stop)
        return replace(self, ids=ids, times=self.times[rows], numbers=self.numbers[rows])

    def by_time(self) -> "TimedEdges":
        if (np.diff(self.times) >= 0).all():
            return self
        order = np.argsort(self.times, kind="stable")
        ids = np.array(self.ids, object).reshape(-1, 2)[order].reshape(-1).tolist()
        return replace(self, ids=ids, times=self.times[order], numbers=self.numbers[order])


def joined(batches: Sequence[TimedEdges]) -> TimedEdges:
    if len(batches) == 1:
        return batches[0]
    whole = TimedEdges([], np.empty(0, np.int64), np.empty(0, np.int64))
    for batch in batches:
        whole.ids.extend(batch.ids)
    if not batches:
        return whole
    times, numbers = (
        np.concatenate([getattr(b, n) for b in batches]) for n in ("times", "numbers")
    )
    return replace(batches[-1], ids=whole.ids, times=times, numbers=numbers)


def text_cells(blocks: Iterable[bytes], reading: Reading) -> Iterator[Cells]:
    """From JSON or a table in any encoding, as the blocks arrive."""
    reading.unit = "line"
    texts, head = decoded(blocks, reading), ""
    for text in texts:
        head += text
        if len(head) > 2**16 or "\n" in without_remarks(head).lstrip("[{ \t\n"):
            break
    if JSON_START.match(without_remarks(head)):
        return record_cells(json_records(head, texts, reading), reading)
    return delimited_cells(in_lines(chain([head], texts), reading), reading)


def object_cells(edges: Any, reading: Reading) -> Iterator[Cells]:
    """From a frame, or from mappings or `(source, target, time)` tuples."""
    if is_frame(edges):
        return frame_cells(edges, reading)
    if isinstance(edges, str | bytes | dict) or not isinstance(edges, Iterable):
        raise InputError(f"expected a frame or a list of edges, not {shown(edges)}")
    records = edges.tolist() if isinstance(edges, np.ndarray) else list(edges)
    return record_cells([(range(1, len(records) + 1), records)], reading, guess=False)


def read_whole(batches: Iterable[Cells], parser: TimeParser, reading: Reading) -> TimedEdges:
    """For input that fits in memory, where a later date may settle an earlier one's order."""
    batches, style = list(batches), parser.style
    skipped, faults = reading.skipped, reading.faults.copy()
    try:
        return joined([checked(cells, parser, reading) for cells in batches])
    except AmbiguityError:
        if style.order or not any(parser.settle_order(cells.times or ()) for cells in batches):
            raise
    reading.skipped, reading.faults = skipped, faults
    return joined([checked(cells, parser, reading) for cells in batches])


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
            times.append(now if time is None and now else _time(cells, time, parser, reading))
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


def _time(cells: Cells, cell: object, parser: TimeParser, reading: Reading) -> int:
    try:
        moment = parser.parse(cell)
    except AmbiguityError:
        if not parser.settle_order(cells.times or ()):
            raise
        moment = parser.parse(cell)
    if reading.latest is not None and moment > reading.latest:
        raise InputError(f"the time {format_time(moment)} is in the future; check it and its zone")
    return moment
