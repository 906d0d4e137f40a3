"""Reads JSON values that follow one another, in an array or not, however their lines are broken."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from coterie.errors import InputError, LimitError
from coterie.reading.context import ReadContext
from coterie.reading.expansion.json_values import (
    check_decoded_size,
    check_json_rows,
    check_json_size,
    check_nesting,
    decoded_size,
)
from coterie.reading.formats.lines import check_row_length
from coterie.reading.formats.records import RecordBatch
from coterie.reading.formats.wrappers import unwrapped

LONG_VALUE = 2**16  # characters
_SEPARATORS = re.compile(r"([\s,]+|(#|//|```).*\n|```\Z)*+")  # including comments and fences
_decode_value = json.JSONDecoder().raw_decode


class JsonStream:
    """Decodes each value as soon as it is complete, so that an outer array is never held whole."""

    def __init__(self, context: ReadContext) -> None:
        self._context = context
        self._buffer = ""  # the text that has not been decoded yet
        self._buffer_cost = 0  # the memory that it would take once decoded, if there is a budget
        self._line = 1
        self._in_array = False

    def batches(self, texts: Iterable[bytes]) -> Iterator[RecordBatch]:
        """Yield the records that each block of UTF-8 completes."""
        retry_length = 0
        for text in chain(texts, [None]):
            self._append(text or b"")
            if text is not None and len(self._buffer) < retry_length:
                continue
            batch = self._take_records(is_end=text is None)
            length = len(self._buffer)
            check_row_length(length, self._line, self._context.options.limits)
            # Trying an unfinished value again after every block would take quadratic time.
            retry_length = 2 * length if length > LONG_VALUE else 0
            yield batch
        if self._in_array:
            raise InputError(f"line {self._line}: the JSON array is never closed")

    def _append(self, text: bytes) -> None:
        self._buffer += text.decode()
        if self._context.budget.budget_bytes:
            self._buffer_cost += decoded_size(text)
            check_decoded_size(self._buffer_cost, self._context.budget)

    def _take_records(self, is_end: bool) -> RecordBatch:
        """Remove the complete values from the buffer, and return their records."""
        buffer, budget = self._buffer, self._context.budget
        if budget.max_rows:
            check_json_size(encoded := buffer.encode(), self._context)
            check_json_rows(encoded, budget)
        numbers, records, position = list[int](), list[Any](), 0
        while (start := _after_separators(buffer, position)) < len(buffer):
            self._line += buffer.count("\n", position, start)
            position = start
            if buffer[start] == ("]" if self._in_array else "["):
                self._in_array, position = not self._in_array, start + 1
                continue
            if (decoded := self._decode_at(start, is_end)) is None:
                break
            value, position = decoded
            records += self._records_in(value, buffer[start:position])
            numbers += [self._line] * (len(records) - len(numbers))
            self._line += buffer.count("\n", start, position)
        self._buffer = buffer[position:]
        if budget.budget_bytes and position:
            self._buffer_cost = decoded_size(self._buffer.encode())
        return numbers, records

    def _decode_at(self, start: int, is_end: bool) -> tuple[Any, int] | None:
        """Return a value and where it ends, or None if more text may still complete it."""
        try:
            return _decode_value(self._buffer, start)
        except RecursionError:
            raise LimitError(f"line {self._line}: JSON is nested too deeply") from None
        except ValueError as error:
            if not is_end:
                return None
            line = self._line + self._buffer.count("\n", start, getattr(error, "pos", start))
            cause = getattr(error, "msg", "a number is too long")
            raise InputError(f"line {line}: not valid JSON: {cause}") from None

    def _records_in(self, value: Any, text: str) -> list[Any]:
        check_nesting(text.encode(errors="replace"), self._context.options.limits.max_nesting)
        # Even an item of an array may wrap records, as when it is one page of a service's replies.
        if self._in_array and not (isinstance(value, dict) and "[" in text):
            return [value]
        inner = unwrapped(value, is_whole_input=not self._in_array and self._line == 1)
        return [value] if inner is None else inner


def _after_separators(text: str, start: int) -> int:
    match = _SEPARATORS.match(text, start)
    return match.end() if match else start
