"""CSV in its dialects, whitespace-separated lists, and the logs that are written so.

polars reads each block of lines. A block that is not all regular rows is split line by line.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import polars as pl

from coterie.errors import InputError
from coterie.reading.context import ReadContext
from coterie.reading.decoding import LINE_BYTES, check_length, count_of, lines_of
from coterie.reading.formats.base import SAMPLE, Cells, Column, NoEdge, Table, distinct_names
from coterie.reading.formats.layout import SPACES, Layout, find_layout, is_comment, split_line
from coterie.reading.guessing.columns import Columns
from coterie.reading.guessing.profiles import is_time
from coterie.reading.originals import as_json, check_names

Blocks = Iterator[tuple[int, bytes]]
FEW_LINES = 50  # are split sooner than polars starts
_KONECT = re.compile(r'"?% *(sym|asym|bip)[\s,;|]+(\w*)', re.IGNORECASE)
_FLOW_STATES = {"OK", "NODATA", "SKIPDATA"}
csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))  # max_row_length is the limit


def delimited_table(blocks: Blocks, reading: ReadContext) -> Table | None:
    text, head, layout = b"", list[str](), None
    for _, block in blocks:
        text += block
        reading.budget.check(len(text), LINE_BYTES // 2, "bytes before its first row")
        head = [line.decode() for line in text.split(b"\n", SAMPLE + 1)[:-1]]
        layout = find_layout(head, reading)
        if (layout and _is_clear(layout)) or len(head) > SAMPLE:
            break
    if layout is None:
        if len(head) <= SAMPLE and all(is_comment(line) or not line.strip() for line in head):
            return None
        raise InputError("found no table; expected rows such as 2026-03-02T09:00:05Z,ana,bo")
    reading.parser.delimiter = layout.delimiter
    rest = chain([(layout.first + 1, text.split(b"\n", layout.first)[-1])], blocks)
    table = Table(
        layout.names,
        [*layout.rows],
        lambda places: _Splitter(layout, places, reading).batches(rest),
    )
    if konect := _KONECT.match(head[0]):
        _as_konect(table, konect[1].lower(), konect[2].lower(), reading)
    elif (
        layout.rows
        and table.width > 10
        and {row[-1].upper() for row in layout.rows} <= _FLOW_STATES
    ):
        table.no_edge = NoEdge(
            table.width - 1, ("NODATA", "SKIPDATA"), "that say NODATA or SKIPDATA"
        )
    return table


def _as_konect(table: Table, kind: str, weights: str, reading: ReadContext) -> None:
    if table.width < 4 and not reading.options.columns:
        raise InputError("this KONECT list has no times, which would be in column 4")
    table.columns = Columns((3,), 0, 1, two_kinds=kind == "bip")
    if weights in ("unweighted", "dynamic") and table.width > 2:
        table.no_edge = NoEdge(2, ("-1",), "whose -1 ends an edge")


def _is_clear(layout: Layout) -> bool:
    """A live stream's first lines may be a title, and its next may be long in coming."""
    timed = any(len(row) > 2 and any(map(is_time, row)) for row in layout.rows)
    return timed or len(layout.rows) >= (1 if layout.names else 5)


class _Splitter:
    def __init__(self, layout: Layout, places: list[int], reading: ReadContext) -> None:
        """`places` begins with the time's, if there is one."""
        self._layout, self._places, self._reading = layout, places, reading
        self._width = len(layout.names) or len(layout.rows[0])
        self._names = distinct_names(layout.names, self._width)
        self._unclosed, self._start = b"", 0  # a row whose quoted cell goes on, and its line

    def batches(self, blocks: Blocks) -> Iterator[Cells]:
        for number, block in blocks:
            number, block = (self._start if self._unclosed else number), self._unclosed + block
            self._unclosed = b""
            if block:
                yield self._in_columns(number, block) or self._in_rows(number, block)
        if self._unclosed:
            raise InputError(f"{self._reading.parser.place(self._start)}: a quote is never closed")

    def _in_columns(self, number: int, block: bytes) -> Cells | None:
        delimiter, quoted, lines = (
            self._layout.delimiter.encode(),
            b'"' in block,
            count_of(block, b"\n"),
        )
        if lines < FEW_LINES or (quoted and delimiter + b' "' in block):
            return None
        if delimiter == b" ":
            block = block if quoted else _single_spaced(block)
        if quoted and count_of(block, b'"') % 2:
            return self._up_to_an_open_quote(number, block)
        spare = count_of(block, delimiter) - lines * (self._width - 1)
        if not quoted and spare:
            return None
        if lines * self._width > 2 * len(block) or max(self._places) >= self._width:
            return None
        if self._reading.options.keep_rows and not self._reading.parser.also_read:
            check_names(self._names, lines, self._reading)
        try:
            schema = dict.fromkeys(self._names, pl.String)
            frame = pl.read_csv(
                block, has_header=False, separator=delimiter.decode(), schema=schema
            )
        except pl.exceptions.PolarsError:
            return None
        numbers = self._numbered(frame, number, lines)
        if numbers is None or not self._all_regular(frame, block, quoted):
            return None

        def whole() -> pl.DataFrame:
            """As `_in_rows` has it."""
            padded = not quoted and delimiter + b" " in block
            cells = frame.select(pl.all().str.strip_chars_start(" ")) if padded else frame
            return cells.fill_null("") if any(column.has_nulls() for column in cells) else cells

        columns: dict[int, Column] = {place: frame.to_series(place) for place in self._places}
        return Cells(numbers, columns, whole, frame.to_series)

    def _up_to_an_open_quote(self, number: int, block: bytes) -> Cells | None:
        text = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        closed = np.flatnonzero(np.flatnonzero(text == ord('"')).searchsorted(ends) % 2 == 0)
        cut = ends[closed[-1]] + 1 if len(closed) else 0
        # In the middle of a cell, a quote is only a character.
        before = block[cut:].partition(b'"')[0][-1:]
        if before not in (b"", self._layout.delimiter.encode()):
            return None
        if cells := self._in_columns(number, block[:cut]):
            self._hold(number + int(closed[-1]) + 1, block[cut:])
        return cells

    def _numbered(self, frame: pl.DataFrame, first: int, lines: int) -> Sequence[int] | None:
        if len(frame) == lines:
            return range(first, first + lines)
        breaks = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))
        spans = frame.select(breaks).to_series().to_numpy().astype(np.int64) + 1
        return first + spans.cumsum() - spans if spans.sum() == lines else None

    def _all_regular(self, frame: pl.DataFrame, block: bytes, quoted: bool) -> bool:
        firsts = frame.to_series(0)
        if any(frame.to_series(place).has_nulls() for place in (0, *self._places)):
            return False
        if any(mark in block for mark in (b"#", b"%")) and firsts.str.contains(r"^\s*[#%]").any():
            return False
        if quoted and self._layout.delimiter == SPACES and frame.to_series(-1).has_nulls():
            return False
        header = self._layout.names[self._places[0]] if self._layout.names else None
        return header is None or not (frame.to_series(self._places[0]) == header).any()

    def _hold(self, number: int, unclosed: bytes) -> None:
        self._start, self._unclosed = number, unclosed
        check_length(len(unclosed), number, self._reading)
        self._reading.budget.check(len(unclosed), 4 * LINE_BYTES, "bytes in a row")

    def _in_rows(self, number: int, block: bytes) -> Cells:
        split = zip(*self._split(number, lines_of(block)), strict=True)
        cut_short: dict[int, str] = {}
        kept = [(line, row) for line, row in split if self._is_data(line, row, cut_short)]
        rows = [row for _, row in kept]

        def column(place: int) -> Column:
            return [row[place] if place < len(row) else None for row in rows]

        def whole() -> list[bytes]:
            return as_json([dict(zip(self._names, row, strict=False)) for row in rows])

        columns = {place: column(place) for place in self._places}
        return Cells([line for line, _ in kept], columns, whole, column, cut_short=cut_short)

    def _split(self, start: int, lines: list[str]) -> tuple[Sequence[int], list[list[str]]]:
        if self._layout.delimiter == SPACES:
            return range(start, start + len(lines)), [split_line(line, SPACES) for line in lines]
        # The added empty line comes out as a row of its own, unless a quote is open.
        ended = (line + "\n" for line in chain(lines, [""]))
        reader = csv.reader(ended, delimiter=self._layout.delimiter, skipinitialspace=True)
        rows, numbers = [], [start]
        for row in reader:
            rows.append(row)
            numbers.append(start + reader.line_num)
        self._hold(
            numbers[-2], "".join(line + "\n" for line in lines[numbers[-2] - start :]).encode()
        )
        return numbers[:-2], rows[:-1]

    def _is_data(self, number: int, row: list[str], cut_short: dict[int, str]) -> bool:
        cells, names = [cell.strip() for cell in row], self._layout.names
        if not any(cells) or cells == names or ["", *cells] == names or self._is_comment(cells):
            return False
        # Without delimiters, a missing cell shifts the later ones.
        needed = max(self._width if self._layout.delimiter == SPACES else 0, max(self._places) + 1)
        if len(cells) < needed or any(cells[self._width :]):
            fault = f"expected {self._width} cells, not {len(cells)}"
            if (
                self._reading.parser.sift
                and len(cells) < needed
                and self._layout.delimiter != SPACES
            ):
                cut_short[number] = fault
                return True
            self._reading.bad_row(number, fault)
            return False
        return True

    def _is_comment(self, cells: list[str]) -> bool:
        """An id may begin with # too, so a whole row with a time in it is data."""
        if not is_comment(cells[0]):
            return False
        time = self._places[0] if len(self._places) > 2 else None
        if time == 0 or len(cells) != self._width or cells[0] in ("#", "%"):
            return True
        return cells[0][1] in " #%" and not (time is not None and is_time(cells[time]))


def _single_spaced(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")
