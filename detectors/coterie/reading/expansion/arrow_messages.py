"""Reads the headers of Arrow IPC, which say how much memory reading the data allocates.

No library exposes them, so this parses the little that it needs of FlatBuffers. Many parts of a
FlatBuffer may point at the same bytes, so every use is counted. The numbers of the fields are their
positions in Arrow's Schema.fbs, Message.fbs and File.fbs.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

ARROW_FILE = b"ARROW1"  # what the file format begins and ends with
ARROW_STREAM = b"\xff\xff\xff\xff"  # what the stream format begins with
FIELD_BYTES = 1024  # the memory that a column takes, even an empty one
PART_BYTES = 64  # the same for a buffer, a message or an item of metadata

_FOOTER_VERSION, _VERSIONS = 0, (3, 4)  # V4 and V5, which are those that pyarrow reads
_FOOTER_SCHEMA, _FOOTER_DICTIONARIES, _FOOTER_BATCHES, _FOOTER_METADATA = 1, 2, 3, 4
_MESSAGE_KIND, _MESSAGE_HEADER, _MESSAGE_BODY_LENGTH, _MESSAGE_METADATA = 1, 2, 3, 4
_SCHEMA_FIELDS, _SCHEMA_METADATA = 1, 2
_FIELD_NAME, _FIELD_KIND, _FIELD_TYPE, _FIELD_CHILDREN, _FIELD_METADATA = 0, 2, 3, 5, 6
_BATCH_NODES, _BATCH_BUFFERS, _DICTIONARY_BATCH, _TIMESTAMP_ZONE = 1, 2, 1, 1
_SCHEMA, _DICTIONARY, _BATCH = 1, 2, 3  # the kinds of message
_TIMESTAMP = 10  # a kind of field

_READERS = {code: struct.Struct(f"<{code}").unpack_from for code in "BHiIqQ"}
# A compressed buffer is its plain length and then a frame of zstd or LZ4.
_FRAME = re.compile(rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|[\x50-\x5f]\x2a\x4d\x18")


class _FlatBufferTable:
    """The table that the four bytes at `pointer` point to."""

    def __init__(self, data: bytes, pointer: int) -> None:
        self._data = data
        self._start = pointer + _number(data, "I", pointer)

    def number(self, field: int, code: str) -> int:
        """Return a field that has this `struct` format code, or 0 if it is absent."""
        offset = self._offset(field)
        return _number(self._data, code, offset) if offset else 0

    def table(self, field: int) -> "_FlatBufferTable":
        """Return a field that is a table, and that must be there."""
        if not (offset := self._offset(field)):
            raise ValueError("a header is damaged")
        return _FlatBufferTable(self._data, offset)

    def items(self, field: int, width: int = 1) -> range:
        """Return the offsets of the items of a field that is a list or a text."""
        if not (offset := self._offset(field)):
            return range(0)
        start = offset + _number(self._data, "I", offset) + 4
        end = start + width * _number(self._data, "I", start - 4)
        if end > len(self._data):
            raise ValueError("it is cut short")
        return range(start, end, width)

    def tables(self, field: int) -> Iterator["_FlatBufferTable"]:
        """Return the items of a field that is a list of tables."""
        return (_FlatBufferTable(self._data, offset) for offset in self.items(field, 4))

    def _offset(self, field: int) -> int:
        """Return where a field lies in the data, or 0 if it is absent."""
        vtable = self._start - _number(self._data, "i", self._start)
        if 4 + 2 * field >= _number(self._data, "H", vtable):
            return 0
        offset = _number(self._data, "H", vtable + 4 + 2 * field)
        return offset and self._start + offset


def allocation_sizes(data: bytes) -> Iterator[int]:
    """Yield the size of each allocation that reading an Arrow file, or a series of streams, makes.

    Hostile data can make this endless, so check the running total as the sizes come.
    """
    return _file_sizes(data) if data.startswith(ARROW_FILE) else _stream_sizes(data)


def file_body_bytes(data: bytes) -> int:
    """Return how many bytes of record batches a file's footer lists, or 0 if it has no footer."""
    with suppress(ValueError):
        blocks = _footer(data).items(_FOOTER_BATCHES, 24)
        return sum(_number(data, "q", block + 16) for block in blocks)
    return 0


def is_file_footer(data: Any, start: int, stop: int) -> bool:
    """Return whether the footer of a file lies between these offsets."""
    with suppress(ValueError):
        footer = _FlatBufferTable(data, start)
        fields = footer.table(_FOOTER_SCHEMA).items(_SCHEMA_FIELDS, 4)
        return footer.number(_FOOTER_VERSION, "H") in _VERSIONS and start < fields.start < stop
    return False


def _footer(data: bytes) -> _FlatBufferTable:
    if not data.endswith(ARROW_FILE):
        raise ValueError("it is cut short")
    footer_end = len(data) - len(ARROW_FILE) - 4  # its length follows it
    return _FlatBufferTable(data, footer_end - _number(data, "i", footer_end))


def _file_sizes(data: bytes) -> Iterator[int]:
    footer = _footer(data)
    yield from _schema_sizes(footer.table(_FOOTER_SCHEMA))
    yield from _metadata_sizes(footer, _FOOTER_METADATA)
    for block in (*footer.items(_FOOTER_DICTIONARIES, 24), *footer.items(_FOOTER_BATCHES, 24)):
        start = _number(data, "q", block)
        body = start + _number(data, "i", block + 8)
        yield from _message_sizes(data, _FlatBufferTable(data, _header_offset(data, start)), body)


def _stream_sizes(data: bytes) -> Iterator[int]:
    start = 0
    while start < len(data):
        header = _header_offset(data, start)
        if not (length := _number(data, "I", header - 4)):  # the end of one stream
            if header < len(data) and not data.startswith(ARROW_STREAM, header):
                raise ValueError(f"a stream ends at byte {header:,}, and what follows is no stream")
            start = header
            continue
        message = _FlatBufferTable(data, header)
        yield from _message_sizes(data, message, header + length)
        start = header + length + message.number(_MESSAGE_BODY_LENGTH, "Q")


def _header_offset(data: bytes, start: int) -> int:
    """Skip a message's length, and the marker that precedes it in all but the oldest data."""
    return start + (8 if _number(data, "i", start) == -1 else 4)


def _message_sizes(data: bytes, message: _FlatBufferTable, body: int) -> Iterator[int]:
    yield PART_BYTES
    yield from _metadata_sizes(message, _MESSAGE_METADATA)
    kind, header = message.number(_MESSAGE_KIND, "B"), message.table(_MESSAGE_HEADER)
    if kind == _SCHEMA:
        yield from _schema_sizes(header)
    elif kind == _DICTIONARY:
        yield from _batch_sizes(data, header.table(_DICTIONARY_BATCH), body)
    elif kind == _BATCH:
        yield from _batch_sizes(data, header, body)


def _batch_sizes(data: bytes, batch: _FlatBufferTable, body: int) -> Iterator[int]:
    yield PART_BYTES * len(batch.items(_BATCH_NODES, 16))
    for buffer in batch.items(_BATCH_BUFFERS, 16):
        start, size = body + _number(data, "q", buffer), _number(data, "Q", buffer + 8)
        if size and _FRAME.match(data, start + 8):
            plain_size = _number(data, "Q", start)
            if plain_size < 2**48:  # otherwise these are values that look like a frame by chance
                size = max(size, plain_size)
        yield PART_BYTES + size


def _schema_sizes(schema: _FlatBufferTable) -> Iterator[int]:
    yield from _metadata_sizes(schema, _SCHEMA_METADATA)
    for field in schema.tables(_SCHEMA_FIELDS):
        yield from _field_sizes(field)


def _field_sizes(field: _FlatBufferTable) -> Iterator[int]:
    yield FIELD_BYTES + 4 * len(field.items(_FIELD_NAME))  # each library copies the name
    if field.number(_FIELD_KIND, "B") == _TIMESTAMP:
        yield 4 * len(field.table(_FIELD_TYPE).items(_TIMESTAMP_ZONE))
    yield from _metadata_sizes(field, _FIELD_METADATA)
    for child in field.tables(_FIELD_CHILDREN):
        yield from _field_sizes(child)


def _metadata_sizes(table: _FlatBufferTable, field: int) -> Iterator[int]:
    for key_and_value in table.tables(field):
        yield PART_BYTES + len(key_and_value.items(0)) + len(key_and_value.items(1))


def _number(data: bytes, code: str, offset: int) -> int:
    """Read one number. A negative offset is an error, and does not count from the end."""
    try:
        number: int = _READERS[code](data, offset if offset >= 0 else len(data))[0]
    except (struct.error, OverflowError):
        raise ValueError("it is damaged or cut short") from None
    return number
