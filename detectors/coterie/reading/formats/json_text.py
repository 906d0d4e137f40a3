"""JSON documents and JSON Lines, as records."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import msgspec
import numpy as np

from coterie.errors import InputError, LimitError
from coterie.reading.decoding import check_length, in_lines
from coterie.reading.options import Reading

Records = Iterator[tuple[list[int], list[Any]]]  # batches of line numbers and records
_REMARKS = re.compile(r"(\s*(#|//).*\n)*+\s*")
JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|-?\d+\s*,))')
_FLAT = re.compile(r'\[\s*["\d-]')
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))
_BETWEEN = re.compile(r"([\s,]+|(#|//).*\n)*+")


def without_remarks(head: str) -> str:
    return head[_end_of(_REMARKS, head, 0) :]


def check_nesting(text: bytes, limit: int) -> None:
    if len(text) < 1000 and text.count(b"[") + text.count(b"{") <= limit:
        return
    brackets = text.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    if b'"' in brackets or b"\\" in text:
        brackets = _STRING.sub(b"", text).translate(None, _NOT_STRUCTURE)
    if (
        np.frombuffer(brackets.translate(_DEPTH), np.int8).cumsum(dtype=np.int32).max(initial=0)
        > limit
    ):
        raise LimitError(f"JSON is nested deeper than the limit of {limit}")


def unwrapped(value: Any) -> list[Any] | None:
    """The records in `[…]` or `{"edges": […]}`, or None if the value is a record itself."""
    if isinstance(value, list):
        return value if not value or isinstance(value[0], dict | list) else None
    if not isinstance(value, dict):
        return None
    names = ("edges", "links", "events", "data", "rows", "records", "results", "items")
    lists = (value[name] for name in names if isinstance(value.get(name), list))
    is_record = sum(isinstance(item, str) for item in value.values()) > 3 or "source" in value
    return None if is_record else next(map(unwrapped, lists), None)


def json_records(head: str, texts: Iterable[str], reading: Reading) -> Records:
    """Where the text begins with `head`. In JSON Lines, a broken line is just a bad row."""
    texts, head = chain([head], texts), without_remarks(head)
    first, _, rest = head.partition("\n")
    is_record = first.rstrip(" \t,").endswith("}") or rest.lstrip().startswith("{")
    if first.count("[") == first.count("]") and (
        is_record if first[0] == "{" else _FLAT.match(first)
    ):
        return _lines(texts, reading)
    return _values(texts, reading)


def _lines(texts: Iterable[str], reading: Reading) -> Records:
    for first, lines in in_lines(texts, reading):
        numbers, records = list[int](), list[Any]()
        for number, line in enumerate(lines, first):
            if not (line := line.strip().rstrip(",")) or line.startswith(("#", "//")):
                continue
            try:
                check_nesting(encoded := line.encode(), reading.limits.max_nesting)
                value = _decode_line(encoded)
            except LimitError as error:
                reading.bad_row(number, error)
            except (ValueError, RecursionError) as error:
                reading.bad_row(number, f"not valid JSON: {getattr(error, 'msg', error)}")
            else:
                inner = unwrapped(value) if "[" in line else None
                records += [value] if inner is None else inner
                numbers += [number] * (len(records) - len(numbers))
        yield numbers, records


def _decode_line(line: bytes) -> Any:
    try:
        return msgspec.json.decode(line)
    except msgspec.DecodeError:
        return json.loads(line)  # slower, but takes the NaN that Python writes


def _values(texts: Iterable[str], reading: Reading) -> Records:
    """Values one after another, in an array or not, without holding the array."""
    decoder, buffer, line, in_array, retry_at = json.JSONDecoder(), "", 1, False, 0
    for text in chain(texts, [None]):
        buffer += text or ""
        if text is not None and len(buffer) < retry_at:
            continue
        numbers, records, place = list[int](), list[Any](), 0
        while (start := _end_of(_BETWEEN, buffer, place)) < len(buffer):
            line, place = line + buffer.count("\n", place, start), start
            if buffer[start] == "[]"[in_array]:
                in_array, place = not in_array, start + 1
                continue
            try:
                value, place = decoder.raw_decode(buffer, start)
            except RecursionError:
                raise LimitError(f"line {line}: JSON is nested too deeply") from None
            except ValueError as error:
                if text is None:
                    line += buffer.count("\n", start, getattr(error, "pos", start))
                    cause = getattr(error, "msg", "a number is too long")
                    raise InputError(f"line {line}: not valid JSON: {cause}") from None
                break
            check_nesting(buffer[start:place].encode(errors="replace"), reading.limits.max_nesting)
            inner = None if in_array else unwrapped(value)
            records += [value] if inner is None else inner
            numbers += [line] * (len(records) - len(numbers))
            line += buffer.count("\n", start, place)
        buffer = buffer[place:]
        check_length(len(buffer), line, reading)
        retry_at = 2 * len(buffer) if len(buffer) > 2**16 else 0  # keeps a long value linear
        yield numbers, records
    if in_array:
        raise InputError(f"line {line}: the JSON array is never closed")


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start
