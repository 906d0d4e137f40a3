"""Splits the lines of a delimited table into cells.

polars reads each block of lines. A block with anything irregular in it, such as a comment or a
short row, is split line by line instead, with the same result.
"""

import csv
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from coterie.errors import InputError
from coterie.reading.cells import Column, records_as_json
from coterie.reading.context import ReadContext
from coterie.reading.expansion.kept_rows import check_kept_rows, column_name_bytes
from coterie.reading.formats.base import Cells, column_of, distinct_names
from coterie.reading.formats.layout import SPACES, TextLayout, is_comment, split_line
from coterie.reading.formats.lines import (
    MIN_POLARS_LINES,
    SPLIT_BYTES,
    LineBlocks,
    check_row_length,
    count_byte,
)
from coterie.reading.formats.trailers import Trailer
from coterie.reading.guessing.profiles import is_time

csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))  # max_row_length is the limit


class RowSplitter:
    """Turns the blocks of one table into `Cells`.

    Args:
        layout: The table's delimiter and header.
        places: The columns to read.
        context: The pass that the table belongs to.
    """

    def __init__(self, layout: TextLayout, places: list[int], context: ReadContext) -> None:
        self._header, self._delimiter = layout.names, layout.delimiter
        self._places, self._context = places, context
        self._width = len(layout.names) or len(layout.rows[0])
        self._names = distinct_names(layout.names, self._width)
        self._time_place = context.parser.time_place
        self._trailer = Trailer(layout, self._time_place, context)
        self._was_empty = False  # whether the last line that was split was
        # A row whose quoted cell goes on in the next block, and the number of its first line.
        self._unclosed, self._unclosed_line = b"", 0

    def batches(self, blocks: LineBlocks) -> Iterator[Cells]:
        """Yield the rows that each block completes."""
        for number, block in blocks:
            if self._unclosed:
                number, block = self._unclosed_line, self._unclosed + block
                self._unclosed = b""
            if block:
                yield self._read_with_polars(number, block) or self._read_by_line(number, block)
        if self._unclosed:
            place = self._context.parser.place(self._unclosed_line)
            raise InputError(f"{place}: a quote is never closed")
        self._trailer.close(at_end=True)

    def _hold_back(self, number: int, unclosed: bytes) -> None:
        """Keep an unfinished row for the next block."""
        self._unclosed_line, self._unclosed = number, unclosed
        check_row_length(len(unclosed), number, self._context.options.limits)
        self._context.budget.check(len(unclosed), 4 * SPLIT_BYTES, "bytes in a row")

    # A whole block at once.

    def _read_with_polars(self, number: int, block: bytes) -> Cells | None:
        """Return a block's cells, or None if it has to be split line by line."""
        delimiter = self._delimiter.encode()
        quoted, lines = b'"' in block, count_byte(block, b"\n")
        if lines < MIN_POLARS_LINES or self._trailer.is_open:
            return None
        if quoted and delimiter + b' "' in block:
            return None
        if self._delimiter == SPACES and not quoted:
            block = _single_spaced(block)
        if quoted and count_byte(block, b'"') % 2:
            return self._read_up_to_open_quote(number, block)
        frame = self._parse(block, lines) if self._may_be_regular(block, lines, quoted) else None
        if frame is None:
            return None
        numbers = _line_numbers(frame, number, lines)
        if numbers is None or not self._has_only_data(frame, block, quoted):
            return None
        columns: dict[int, Column] = {place: frame.to_series(place) for place in self._places}
        whole = partial(self._full_rows, frame, block, quoted)
        return Cells(numbers, columns, whole, frame.to_series)

    def _may_be_regular(self, block: bytes, lines: int, quoted: bool) -> bool:
        """Return whether a block has the right size and delimiters for rows of the full width."""
        if not quoted and count_byte(block, self._delimiter.encode()) != lines * (self._width - 1):
            return False
        return lines * self._width <= 2 * len(block) and max(self._places) < self._width

    def _parse(self, block: bytes, lines: int) -> pl.DataFrame | None:
        context = self._context
        if context.options.keep_rows and not context.parser.also_read:
            # Every row will be kept. Refuse that early, since splitting costs memory per column.
            check_kept_rows(column_name_bytes(self._names, lines), context.budget)
        schema = dict.fromkeys(self._names, pl.String)
        try:
            return pl.read_csv(block, has_header=False, separator=self._delimiter, schema=schema)
        except pl.exceptions.PolarsError:
            return None

    def _read_up_to_open_quote(self, number: int, block: bytes) -> Cells | None:
        """Read the complete rows of a block that ends inside a quoted cell."""
        text = np.frombuffer(block, np.uint8)
        line_ends = np.flatnonzero(text == ord("\n"))
        quotes_before = np.flatnonzero(text == ord('"')).searchsorted(line_ends)
        closed_lines = np.flatnonzero(quotes_before % 2 == 0)
        cut = line_ends[closed_lines[-1]] + 1 if len(closed_lines) else 0
        # In the middle of a cell, a quote is only a character.
        before_quote = block[cut:].partition(b'"')[0][-1:]
        if before_quote not in (b"", self._delimiter.encode()):
            return None
        if cells := self._read_with_polars(number, block[:cut]):
            self._hold_back(number + int(closed_lines[-1]) + 1, block[cut:])
        return cells

    def _has_only_data(self, frame: pl.DataFrame, block: bytes, quoted: bool) -> bool:
        """Return whether polars found no missing cell, no comment and no repeated header."""
        if any(frame.to_series(place).has_nulls() for place in (0, *self._places)):
            return False
        may_have_comments = b"#" in block or b"%" in block
        if may_have_comments and frame.to_series(0).str.contains(r"^\s*[#%]").any():
            return False
        if quoted and self._delimiter == SPACES and frame.to_series(-1).has_nulls():
            return False
        place = self._places[0]
        return not (self._header and (frame.to_series(place) == self._header[place]).any())

    def _full_rows(self, frame: pl.DataFrame, block: bytes, quoted: bool) -> pl.DataFrame:
        """Return all cells as `_read_by_line` has them: with no leading spaces and no nulls."""
        if not quoted and self._delimiter.encode() + b" " in block:
            frame = frame.select(pl.all().str.strip_chars_start(" "))
        return frame.fill_null("") if any(column.has_nulls() for column in frame) else frame

    # Line by line.

    def _read_by_line(self, number: int, block: bytes) -> Cells:
        numbers, rows, cut_short = list[int](), list[list[str]](), dict[int, str]()
        for line, row in self._split(number, block.decode().split("\n")[:-1]):
            cells = [cell.strip() for cell in row]
            follows_gap, self._was_empty = self._was_empty, not any(cells)
            if not self._is_data(cells):
                continue
            fault = self._width_fault(cells)
            is_whole = not fault and all(cells[place] for place in self._places)
            if self._trailer.takes(line, cells, is_whole, follows_gap):
                continue
            if fault:
                if not self._can_wait_for_filter(cells):
                    self._context.bad_row(line, fault)
                    continue
                cut_short[line] = fault
            numbers.append(line)
            rows.append(row)

        def whole() -> list[bytes]:
            return records_as_json([dict(zip(self._names, row, strict=False)) for row in rows])

        columns: dict[int, Column] = {place: column_of(rows, place) for place in self._places}
        return Cells(numbers, columns, whole, partial(column_of, rows), cut_short=cut_short)

    def _split(self, first: int, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Return each complete row with the number of its first line."""
        if self._delimiter == SPACES:
            return enumerate((split_line(line, SPACES) for line in lines), first)
        # The added empty line comes out as a row of its own, unless a quote is open.
        ended = (line + "\n" for line in chain(lines, [""]))
        reader = csv.reader(ended, delimiter=self._delimiter, skipinitialspace=True)
        rows, numbers = [], [first]
        for row in reader:
            rows.append(row)
            numbers.append(first + reader.line_num)
        last = numbers[-2]
        self._hold_back(last, "".join(line + "\n" for line in lines[last - first :]).encode())
        return zip(numbers[:-2], rows[:-1], strict=True)

    def _is_data(self, cells: list[str]) -> bool:
        """Return whether a row is neither empty, nor the header again, nor a comment."""
        is_header = cells == self._header or ["", *cells] == self._header
        return any(cells) and not is_header and not self._is_comment(cells)

    def _is_comment(self, cells: list[str]) -> bool:
        if not is_comment(cells[0]):
            return False
        # An id may begin with # too, so a row of the full width with a time in it is data.
        time = self._time_place
        if time == 0 or len(cells) != self._width or cells[0] in ("#", "%"):
            return True
        return cells[0][1] in " #%" and not (time is not None and is_time(cells[time]))

    def _width_fault(self, cells: list[str]) -> str | None:
        """Return why a row has too few or too many cells, if it does."""
        # Between spaces an empty cell leaves no trace, and shifts the later ones.
        needed = max(self._width if self._delimiter == SPACES else 0, max(self._places) + 1)
        if len(cells) < needed or any(cells[self._width :]):
            return f"expected {self._width} cells, not {len(cells)}"
        return None

    def _can_wait_for_filter(self, cells: list[str]) -> bool:
        """Return whether a row merely ends early, which does no harm if `where` leaves it out."""
        ends_early = self._delimiter != SPACES and len(cells) <= max(self._places)
        return ends_early and self._context.parser.record_filter is not None


def _line_numbers(frame: pl.DataFrame, first: int, lines: int) -> Sequence[int] | None:
    """Return the first line of each row, or None if the rows do not account for all lines."""
    if len(frame) == lines:
        return range(first, first + lines)
    breaks = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))
    spans = frame.select(breaks).to_series().to_numpy().astype(np.int64) + 1
    return first + spans.cumsum() - spans if spans.sum() == lines else None


def _single_spaced(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")
