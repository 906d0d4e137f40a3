"""JSON documents and JSON Lines, as records."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import chain
from typing import Any

import msgspec
import numpy as np
import polars as pl

from coterie.errors import ExpansionError, InputError, LimitError
from coterie.limits import Limits
from coterie.reading.context import ReadContext, ReadOptions
from coterie.reading.decoding import check_length, count_of, in_lines
from coterie.reading.formats.base import SAMPLE, Cells, Table
from coterie.reading.formats.records import Fields, record_table
from coterie.reading.formats.wrappers import unwrapped

Records = Iterator[tuple[list[int], list[Any]]]  # batches of line numbers and records
_REMARKS = re.compile(r"(\s*(#|//|```).*\n)*+\s*")  # or a Markdown fence
JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|-?\d+\s*,))')
_FLAT = re.compile(r'\[\s*["\d-]')
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH = bytes(1 if byte in b"[{" else 255 if byte in b"]}" else 0 for byte in range(256))
_DECODED_BYTES = {b"[": 56, b"{": 128, b'"': 20, b",": 16, b".": 16}
_DECODED = "bytes of decoded JSON"
_BETWEEN = re.compile(r"([\s,]+|(#|//|```).*\n|```\Z)*+")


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


def json_table(head: bytes, texts: Iterable[bytes], reading: ReadContext) -> Table | None:
    """Where the text begins with `head`. In JSON Lines, a broken line is just a bad row."""
    first, _, rest = without_remarks(head[: 2**20].decode(errors="ignore")).partition("\n")
    is_record = first.rstrip(" \t,").endswith("}") or rest.lstrip().startswith("{")
    texts = chain([head], texts)
    if first.count("[") != first.count("]") or not (
        is_record if first[0] == "{" else _FLAT.match(first)
    ):
        return record_table(_values(texts, reading), reading)
    blocks = in_lines(texts, reading)
    if reading.parser.sift or not rest.strip():  # perhaps one document
        return record_table((_lines(*block, reading) for block in blocks), reading)
    return _lines_table(blocks, reading)


def _lines_table(blocks: Iterator[tuple[int, bytes]], reading: ReadContext) -> Table | None:
    """Its first lines are decoded to find the columns. polars reads those from the others."""
    number, block = next(blocks)
    rest = block.split(b"\n", SAMPLE)[-1]
    start = _lines(number, block[: len(block) - len(rest)], reading)
    later = chain([(number + SAMPLE, rest)], blocks)
    if not start[1] or len(set(start[0])) < len(start[0]):
        return record_table(chain([start], (_lines(*block, reading) for block in later)), reading)
    fields = Fields(start[1], reading)

    def batches(places: list[int]) -> Iterator[Cells]:
        yield fields.cells(*start, places)
        for number, block in later:
            found = _in_columns(number, block, fields, places, reading)
            yield found or fields.cells(*_lines(number, block, reading), places)

    return fields.table(batches)


def _in_columns(
    number: int, block: bytes, fields: Fields, places: list[int], reading: ReadContext
) -> Cells | None:
    lines, paths = count_of(block, b"\n"), fields.paths(places)
    if lines < 50 or paths is None:
        return None
    try:
        check_nesting(block, reading.options.limits.max_nesting)
        frame = pl.read_ndjson(block, schema=_schema(paths))
    except (LimitError, pl.exceptions.PolarsError):
        return None
    columns = [
        reduce(lambda c, key: c.struct.field(key), path[1:], frame[path[0]]) for path in paths
    ]
    # polars spells any value as text, so what is no plain number or string is decoded after all.
    odd = (c.has_nulls() or c.str.contains(r"^(true$|false$|\{)").any() for c in columns)
    if len(frame) != lines or any(odd):
        return None
    if reading.options.keep_rows or reading.parser.also_read:
        check_json_size(block, reading)
        if not _is_strict(block):
            return None
    return Cells(
        range(number, number + lines),
        dict(zip(places, columns, strict=True)),
        lambda: block.split(b"\n")[:-1],
        records=partial(msgspec.json.Decoder().decode_lines, block),
    )


def _is_strict(block: bytes) -> bool:
    """Whether its lines can be kept as they are. polars lets more pass than JSON allows."""
    try:
        return len(msgspec.json.Decoder(dict).decode_lines(block)) == count_of(block, b"\n")
    except ValueError:
        return False


def _schema(paths: list[tuple[str, ...]]) -> dict[str, Any]:
    below = {path[0]: [p[1:] for p in paths if p[0] == path[0] and p[1:]] for path in paths}
    return {key: pl.Struct(_schema(rest)) if rest else pl.String for key, rest in below.items()}


def _lines(first: int, block: bytes, reading: ReadContext) -> tuple[list[int], list[Any]]:
    check_json_size(block, reading)
    numbers, records, lines = list[int](), list[Any](), block.split(b"\n")
    for number, line in enumerate(lines, first):
        if not (line := line.strip().rstrip(b",")) or line.startswith((b"#", b"//", b"```")):
            continue
        try:
            check_json(line, reading)
            value = _decode_line(line)
        except ExpansionError:
            raise
        except LimitError as error:
            reading.bad_row(number, error)
        except (ValueError, RecursionError) as error:
            reading.bad_row(number, f"not valid JSON: {getattr(error, 'msg', error)}")
        else:
            alone = first == 1 and len(lines) < 3
            inner = unwrapped(value, alone) if b"[" in line or alone else None
            records += [value] if inner is None else inner
            numbers += [number] * (len(records) - len(numbers))
    return numbers, records


def check_json(text: bytes, reading: ReadContext) -> None:
    """Before it is decoded, which takes up to a hundred bytes for each list or object."""
    check_json_size(text, reading)
    check_nesting(text, reading.options.limits.max_nesting)
    most = reading.budget.max_rows
    if (
        most
        and len(text) > most
        and text.count(b"[") + text.count(b"{") + text.count(b",") // 3 > 2 * most
    ):
        raise ExpansionError(f"the JSON has more than the limit of {most} rows; send it in parts")


def check_json_size(text: bytes, reading: ReadContext) -> None:
    if reading.budget.budget_bytes and 128 * len(text) > reading.budget.budget_bytes:
        reading.budget.check(_decoded_size(text), 1, _DECODED)


def _decoded_size(text: bytes) -> int:
    marks = sum(text.count(mark) * size for mark, size in _DECODED_BYTES.items())
    wide = not text.isascii() or b"\\u" in text  # one such character widens its whole string
    return marks + len(text) * (10 if wide else 4)


def _decode_line(line: bytes) -> Any:
    try:
        return msgspec.json.decode(line)
    except msgspec.DecodeError:
        return json.loads(line)  # slower, but takes the NaN that Python writes


def _values(texts: Iterable[bytes], reading: ReadContext) -> Records:
    """Values one after another, in an array or not, without holding the array."""
    decoder, buffer, line, in_array, retry_at = json.JSONDecoder(), "", 1, False, 0
    held = 0  # what the buffer would take once decoded
    for text in chain(texts, [None]):
        buffer += (text or b"").decode()
        held += _decoded_size(text or b"") if reading.budget.budget_bytes else 0
        reading.budget.check(held, 1, _DECODED)
        if text is not None and len(buffer) < retry_at:
            continue
        numbers, records, place = list[int](), list[Any](), 0
        if reading.budget.max_rows:
            check_json(
                buffer.encode(),
                replace(reading, options=ReadOptions(limits=Limits(max_nesting=2**30))),
            )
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
            check_nesting(
                buffer[start:place].encode(errors="replace"), reading.options.limits.max_nesting
            )
            # An array may hold a service's replies, page after page.
            wraps = not in_array or (isinstance(value, dict) and buffer.find("[", start, place) > 0)
            inner = unwrapped(value, not in_array and line == 1) if wraps else None
            records += [value] if inner is None else inner
            numbers += [line] * (len(records) - len(numbers))
            line += buffer.count("\n", start, place)
        buffer = buffer[place:]
        held = _decoded_size(buffer.encode()) if reading.budget.budget_bytes and place else held
        check_length(len(buffer), line, reading)
        retry_at = 2 * len(buffer) if len(buffer) > 2**16 else 0  # keeps a long value linear
        yield numbers, records
    if in_array:
        raise InputError(f"line {line}: the JSON array is never closed")


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start
