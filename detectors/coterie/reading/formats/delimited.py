"""CSV in its dialects, whitespace-separated lists and Zeek's logs."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import itemgetter

from coterie.errors import InputError
from coterie.reading.columns import Columns, choose_columns, is_time
from coterie.reading.decoding import check_length
from coterie.reading.formats.layout import (
    SAMPLE,
    SPACES,
    Layout,
    find_layout,
    is_comment,
    split_line,
)
from coterie.reading.options import Cells, Reading

Batches = Iterable[tuple[int, list[str]]]
_KONECT = re.compile(r"% *(sym|asym|bip) ")

csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))  # max_row_length is the limit


def delimited_cells(batches: Batches, reading: Reading) -> Iterator[Cells]:
    batches, head, layout = iter(batches), list[str](), None
    for _, lines in batches:
        head += lines
        layout = find_layout(head, reading)
        if (layout and _is_clear(layout)) or len(head) > SAMPLE:
            break
    if layout is None:
        if len(head) <= SAMPLE and all(is_comment(line) or not line.strip() for line in head):
            return
        raise InputError("found no table; expected rows such as 2026-03-02T09:00:05Z,ana,bo")
    if _KONECT.match(head[0]) and not reading.columns:
        if len(layout.rows[0]) < 4:
            raise InputError("this KONECT list has no times, which would be in column 4")
        columns = Columns(3, 0, 1).announce([], reading)
    else:
        columns = choose_columns(layout.names, layout.rows, reading)
    table = _Table(layout, columns, reading)
    rest = chain([(layout.first + 1, head[layout.first :])], batches)
    for numbers, rows in _split_rows(rest, layout.delimiter, reading):
        yield table.cells(numbers, rows)


def _is_clear(layout: Layout) -> bool:
    """A live stream's first lines may be a title, and its next may be long in coming."""
    timed = any(len(row) > 2 and any(map(is_time, row)) for row in layout.rows)
    return timed or len(layout.rows) >= (1 if layout.names else 5)


def _split_rows(
    batches: Batches, delimiter: str, reading: Reading
) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
    unclosed: list[str] = []  # the lines of a row whose quoted cell goes on
    start = 0
    for number, lines in batches:
        if delimiter == SPACES:
            yield range(number, number + len(lines)), [split_line(x, SPACES) for x in lines]
            continue
        start, lines = number - len(unclosed), unclosed + lines
        # The added empty line comes out as a row of its own, unless a quote is open.
        ended = (line + "\n" for line in chain(lines, [""]))
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
        rows, numbers = [], [start]
        for row in reader:
            rows.append(row)
            numbers.append(start + reader.line_num)
        rows.pop()
        start, unclosed = numbers[-2], lines[numbers[-2] - start :]
        check_length(sum(map(len, unclosed)), start, reading)
        yield numbers[:-2], rows
    if unclosed:
        raise InputError(f"line {start}: a quote is never closed")


class _Table:
    def __init__(self, layout: Layout, columns: Columns, reading: Reading) -> None:
        self._layout, self._columns, self._reading = layout, columns, reading
        self._width = len(layout.names) or len(layout.rows[0])
        self._needed = 1 + max(place for place in columns if place is not None)

    def cells(self, numbers: Sequence[int], rows: list[list[str]]) -> Cells:
        if not self._all_regular(rows):
            kept = [i for i, row in enumerate(rows) if self._is_data(numbers[i], row)]
            numbers, rows = [numbers[i] for i in kept], [rows[i] for i in kept]
        time, source, target, clock = (
            None if place is None else list(map(str.strip, map(itemgetter(place), rows)))
            for place in self._columns
        )
        if time and clock:
            time = [f"{a} {b}" if a and b else "" for a, b in zip(time, clock, strict=True)]
        for number, *ends in zip(numbers, source or (), target or (), strict=True):
            if "\n" in ends[0] or "\n" in ends[1]:
                raise InputError(f"line {number}: an id runs over several lines; check its quotes")
        return Cells(numbers, source or [], target or [], time)

    def _all_regular(self, rows: list[list[str]]) -> bool:
        if set(map(len, rows)) != {self._width}:
            return False
        firsts = set(map(itemgetter(0), rows))
        header = self._layout.names[:1]
        return firsts.isdisjoint(header) and {x[:1] for x in firsts}.isdisjoint(["", *"#% "])

    def _is_data(self, number: int, row: list[str]) -> bool:
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells == self._layout.names or self._is_comment(cells):
            return False
        # Without delimiters, a missing cell shifts the later ones.
        needed = self._width if self._layout.delimiter == SPACES else self._needed
        if len(cells) < needed or any(cells[self._width :]):
            self._reading.bad_row(number, f"expected {self._width} cells, not {len(cells)}")
            return False
        return True

    def _is_comment(self, cells: list[str]) -> bool:
        """An id may begin with # too, so a whole row with a time in it is data."""
        if not is_comment(cells[0]):
            return False
        time = self._columns.time
        if time == 0 or len(cells) != self._width or cells[0] in ("#", "%"):
            return True
        return cells[0][1] in " #%" and not (time is not None and is_time(cells[time]))
