"""Reads JSON, after telling JSON Lines from values that run over several lines."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

import msgspec

from coterie.reading.context import ReadContext
from coterie.reading.expansion.json_values import check_json
from coterie.reading.formats.base import InputTable
from coterie.reading.formats.json_lines import decode_lines, json_lines_table
from coterie.reading.formats.json_stream import JsonStream
from coterie.reading.formats.lines import line_blocks
from coterie.reading.formats.records import record_table
from coterie.reading.formats.wrappers import unwrapped
from coterie.reading.raw_input import head_of

SMALL_ARRAY_BYTES = 4 * 2**20
JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|-?\d+\s*,))')
_LEADING_COMMENTS = re.compile(r"\A(\s*(#|//|```).*\n)*+\s*")
_ARRAY_OF_SCALARS = re.compile(r'\[\s*["\d-]')


def without_leading_comments(head: str) -> str:
    """Return text without the comments, Markdown fences and white space that it begins with."""
    return _LEADING_COMMENTS.sub("", head, count=1)


def decode_small_array(data: bytes, context: ReadContext) -> list[object] | None:
    """Decode a short array of records in one piece, which is the usual body of a request.

    For anything else this returns None. That includes faulty JSON, since `json_table` can name the
    line of a fault, and comes after the encoding has been detected.
    """
    is_array = head_of(data).translate(None, b" \t\r\n").startswith(b"[{")
    if is_array and len(data) < SMALL_ARRAY_BYTES:
        check_json(data, context)
        with suppress(msgspec.DecodeError, UnicodeError):
            records: list[object] = msgspec.json.decode(data)
            if unwrapped(records[0], is_whole_input=False) is None:
                return records
    return None


def json_table(head: bytes, rest: Iterable[bytes], context: ReadContext) -> InputTable | None:
    """Open JSON in UTF-8, of which `head` is the start. None means that it has no records."""
    start = without_leading_comments(head[: 2**20].decode(errors="ignore"))
    first_line, _, later_lines = start.partition("\n")
    texts = chain([head], rest)
    if not _is_json_lines(first_line, later_lines):
        return record_table(JsonStream(context).batches(texts), context)
    blocks = line_blocks(texts, context)
    # `where` needs whole records, and a single line may be a document that wraps the records.
    if context.parser.record_filter or not later_lines.strip():
        return record_table((decode_lines(*block, context) for block in blocks), context)
    return json_lines_table(blocks, context)


def _is_json_lines(first_line: str, later_lines: str) -> bool:
    if first_line.count("[") != first_line.count("]"):
        return False
    if first_line[0] != "{":
        return bool(_ARRAY_OF_SCALARS.match(first_line))
    return first_line.rstrip(" \t,").endswith("}") or later_lines.lstrip().startswith("{")
