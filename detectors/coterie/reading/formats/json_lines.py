"""Reads JSON Lines, in which a broken line is just a bad row.

The first lines are decoded in Python, to find the columns. polars reads just those columns from the
later blocks. A block with anything irregular in it is decoded line by line instead.
"""

import json
from collections.abc import Iterator
from functools import partial, reduce
from itertools import chain
from typing import Any

import msgspec
import polars as pl

from coterie.errors import ExpansionError, LimitError
from coterie.reading.context import ReadContext
from coterie.reading.expansion.json_values import check_json, check_json_size, check_nesting
from coterie.reading.formats.base import Cells, InputTable
from coterie.reading.formats.lines import MIN_POLARS_LINES, LineBlocks, count_byte
from coterie.reading.formats.records import KeyPath, RecordBatch, RecordSchema, record_table
from coterie.reading.formats.wrappers import unwrapped

SAMPLE_LINES = 1000
_COMMENT_STARTS = (b"#", b"//", b"```")


def json_lines_table(blocks: LineBlocks, context: ReadContext) -> InputTable | None:
    """Open blocks of JSON Lines as a table. None means that they hold no records."""
    number, block = next(blocks)
    rest = block.split(b"\n", SAMPLE_LINES)[-1]
    numbers, records = decode_lines(number, block[: len(block) - len(rest)], context)
    later = chain([(number + SAMPLE_LINES, rest)], blocks)
    lines_wrap_records = len(set(numbers)) < len(numbers)
    if not records or lines_wrap_records:
        decoded = (decode_lines(*block, context) for block in later)
        return record_table(chain([(numbers, records)], decoded), context)
    schema = RecordSchema(records, context)

    def batches(places: list[int]) -> Iterator[Cells]:
        yield schema.cells(numbers, records, places)
        for number, block in later:
            cells = _read_with_polars(number, block, schema, places, context)
            yield cells or schema.cells(*decode_lines(number, block, context), places)

    return schema.table(batches)


def decode_lines(first_number: int, block: bytes, context: ReadContext) -> RecordBatch:
    """Decode a block line by line. A line that wraps several records gives them all."""
    check_json_size(block, context)
    lines = block.split(b"\n")
    is_whole_input = first_number == 1 and len(lines) < 3
    numbers, records = list[int](), list[Any]()
    for number, line in enumerate(lines, first_number):
        line = line.strip().rstrip(b",")
        if not line or line.startswith(_COMMENT_STARTS):
            continue
        try:
            check_json(line, context)
            value = _decode_line(line)
        except ExpansionError:
            raise
        except LimitError as error:
            context.bad_row(number, error)
        except (ValueError, RecursionError) as error:
            context.bad_row(number, f"not valid JSON: {getattr(error, 'msg', error)}")
        else:
            inner = unwrapped(value, is_whole_input) if b"[" in line or is_whole_input else None
            records += [value] if inner is None else inner
            numbers += [number] * (len(records) - len(numbers))
    return numbers, records


def _decode_line(line: bytes) -> Any:
    try:
        return msgspec.json.decode(line)
    except msgspec.DecodeError:
        return json.loads(line)  # slower, but it accepts the NaN that Python writes


def _read_with_polars(
    number: int, block: bytes, schema: RecordSchema, places: list[int], context: ReadContext
) -> Cells | None:
    """Return a block's cells, or None if it has to be decoded line by line."""
    lines, paths = count_byte(block, b"\n"), schema.key_paths(places)
    if lines < MIN_POLARS_LINES or paths is None:
        return None
    try:
        check_nesting(block, context.options.limits.max_nesting)
        frame = pl.read_ndjson(block, schema=_polars_schema(paths))
    except (LimitError, pl.exceptions.PolarsError):
        return None
    columns = [_nested_column(frame, path) for path in paths]
    if len(frame) != lines or not all(map(_holds_only_numbers_and_strings, columns)):
        return None
    if context.parser.keeps_rows or context.parser.also_read:
        check_json_size(block, context)
        if not _is_strict_json(block, lines):
            return None
    return Cells(
        range(number, number + lines),
        dict(zip(places, columns, strict=True)),
        whole=lambda: block.split(b"\n")[:-1],
        records=partial(msgspec.json.Decoder().decode_lines, block),
    )


def _polars_schema(paths: list[KeyPath]) -> dict[str, Any]:
    """Return the schema with which polars reads just these fields, as text."""
    below = {path[0]: [p[1:] for p in paths if p[0] == path[0] and p[1:]] for path in paths}
    return {
        key: pl.Struct(_polars_schema(inner)) if inner else pl.String
        for key, inner in below.items()
    }


def _nested_column(frame: pl.DataFrame, path: KeyPath) -> pl.Series:
    return reduce(lambda column, key: column.struct.field(key), path[1:], frame[path[0]])


def _holds_only_numbers_and_strings(column: pl.Series) -> bool:
    """Return False if polars may have turned a boolean or an object into text, or found a null."""
    return not (column.has_nulls() or column.str.contains(r"^(true$|false$|\[?\{)").any())


def _is_strict_json(block: bytes, lines: int) -> bool:
    """Return whether the lines can be kept as they are. polars accepts more than JSON allows."""
    try:
        return len(msgspec.json.Decoder(dict).decode_lines(block)) == lines
    except ValueError:
        return False
