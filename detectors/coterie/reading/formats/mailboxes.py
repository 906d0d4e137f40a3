"""Reads mbox files. Each message is a row, whose target lists all its recipients."""

import re
from collections.abc import Iterator
from contextlib import suppress
from email.message import Message
from email.parser import BytesHeaderParser
from email.utils import getaddresses, parsedate_to_datetime
from itertools import islice, takewhile
from typing import Any

from coterie.reading.context import ReadContext
from coterie.reading.formats.base import FileFormat, InputTable
from coterie.reading.formats.lines import line_blocks
from coterie.reading.formats.records import RecordBatch, record_table
from coterie.reading.raw_input import Data, blocks_of

BATCH_MESSAGES = 1000
_SEPARATOR = rb"From \S+ [^\n]*\d:\d\d[^\n]*"
_START = re.compile(_SEPARATOR + rb"\n[!-9;-~]+:")


def read_mailbox(data: Data, context: ReadContext) -> InputTable | None:
    """Open an mbox file as a table with the columns date, from, to and message_id."""
    context.parser.unit = "line"
    context.diagnostics.note("read as an mbox; each message's To, Cc and Bcc are its targets")
    return record_table(_batches(_headers(data, context)), context)


def _batches(headers: Iterator[tuple[int, bytes]]) -> Iterator[RecordBatch]:
    parser = BytesHeaderParser()
    while batch := list(islice(headers, BATCH_MESSAGES)):
        yield [line for line, _ in batch], [_record(parser.parsebytes(text)) for _, text in batch]


def _headers(data: Data, context: ReadContext) -> Iterator[tuple[int, bytes]]:
    """Yield each message's first line and its headers. `mailbox` would need a file on disk."""
    is_separator = re.compile(_SEPARATOR).match
    lines = (
        numbered
        for first, block in line_blocks(blocks_of(data), context)
        for numbered in enumerate(block.split(b"\n")[:-1], first)
    )
    for number, line in lines:
        if is_separator(line):
            own = takewhile(bytes.strip, (text for _, text in lines))
            yield number, b"\n".join(own)


def _record(message: Message) -> dict[str, Any]:
    def addresses(*names: str) -> list[str]:
        values = [str(value) for name in names for value in message.get_all(name, [])]
        found = (address for value in values for _, address in getaddresses([value]))
        return list(dict.fromkeys(filter(None, found)))

    date = str(message["date"] or "")
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(date).isoformat()
    return {
        "date": date,
        "from": next(iter(addresses("from")), None),
        "to": addresses("to", "cc", "bcc"),
        "message_id": str(message["message-id"] or "").strip(),
    }


MAILBOX = FileFormat(lambda head: bool(_START.match(head.replace(b"\r", b""))), read_mailbox)
