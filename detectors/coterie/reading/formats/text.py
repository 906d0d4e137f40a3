"""Reads text, which is JSON or a delimited table. It is the format of whatever has no other."""

import re
from collections.abc import Iterable
from itertools import chain

from coterie.errors import InputError
from coterie.reading.context import ReadContext
from coterie.reading.decoding import decoded
from coterie.reading.formats.base import InputTable
from coterie.reading.formats.delimited import delimited_table
from coterie.reading.formats.json_text import (
    JSON_START,
    decode_small_array,
    json_table,
    without_leading_comments,
)
from coterie.reading.formats.lines import line_blocks
from coterie.reading.formats.records import numbered, record_table
from coterie.reading.raw_input import Data, blocks_of

MAX_HEAD_BYTES = 2**16  # the most text that is looked at to tell JSON from a table
# Formats that would pass for a table of words, by how each begins.
_REFUSED = {
    "GraphML": r"(?s:<.*)?<(\w+:)?graphml\b",
    "GEXF": r"(?s:<.*)?<(\w+:)?gexf\b",
    "HTML": r"(?s:<.*)?<(!doctype html|html|table)[\s>]",
    "XML": r"<\?xml\b|<!--|<([a-z][\w:.-]*)(\s+[\w:.-]+=[\"'][^<>]*>|>(?s:.*)</)",
    "GML": r"(creator .*\n\s*)?graph\s*\[",
    "Graphviz DOT": r"(strict )?(di)?graph\b[^\n,;]*\{",
    "Pajek": r"\*(vertices|network)\s",
    "an mbox on a live stream": r"From \S+ [^\n]*\d:\d\d.*\n[\w-]+:",
}


def read_text(data: Data, context: ReadContext) -> InputTable | None:
    """Open a whole text in any encoding as a table. None means that it has no rows."""
    if isinstance(data, bytes) and (records := decode_small_array(data, context)):
        return record_table([numbered(records)], context)
    return text_table(blocks_of(data), context)


def text_table(blocks: Iterable[bytes], context: ReadContext) -> InputTable | None:
    """Open text that may still be arriving. This waits only until it has seen the first rows."""
    context.parser.unit = "line"
    texts, head, start = decoded(blocks, context), b"", ""
    for text in texts:
        head += text
        start = without_leading_comments(head[:MAX_HEAD_BYTES].decode(errors="ignore"))
        if len(head) > MAX_HEAD_BYTES or "\n" in start.lstrip("[{ \t\n"):
            break
    _refuse_by_name(start[:4096])
    if JSON_START.match(start):
        return json_table(head, texts, context)
    return delimited_table(line_blocks(chain([head], texts), context), context)


def _refuse_by_name(start: str) -> None:
    for name, pattern in _REFUSED.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(
                f"this is {name}, which is not read; save its edges as CSV, with a time, a source "
                "and a target in each row"
            )
