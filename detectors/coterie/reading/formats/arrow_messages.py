"""What reading Arrow data would allocate, by its own headers, which no reader shows.

They are FlatBuffers, whose parts may all point at the same bytes. So each use is counted.
"""

import re
import struct
from collections.abc import Iterator

_MAGIC = b"ARROW1"
FIELD_BYTES, PART_BYTES = 1024, 64  # of a column, and of a buffer, a message or a text
_SCHEMA, _DICTIONARY, _BATCH = 1, 2, 3  # kinds of message
_TIMESTAMP = 10
_READERS = {kind: struct.Struct(f"<{kind}").unpack_from for kind in "BHiIqQ"}
# A compressed buffer is its plain length and then a frame of zstd or LZ4.
_FRAME = re.compile(rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|[\x50-\x5f]\x2a\x4d\x18")


class _Table:
    """Fields are known by their place in Arrow's Schema.fbs, Message.fbs and File.fbs."""

    def __init__(self, data: bytes, pointer: int) -> None:
        self._data, self._start = data, pointer + _number(data, "I", pointer)

    def number(self, field: int, kind: str) -> int:
        return _number(self._data, kind, place) if (place := self._place(field)) else 0

    def table(self, field: int) -> "_Table":
        if not (place := self._place(field)):
            raise ValueError("a header is damaged")
        return _Table(self._data, place)

    def items(self, field: int, width: int = 1) -> range:
        """Where each item of a list or a text begins."""
        if not (place := self._place(field)):
            return range(0)
        start = place + _number(self._data, "I", place) + 4
        end = start + width * _number(self._data, "I", start - 4)
        if end > len(self._data):
            raise ValueError("it is cut short")
        return range(start, end, width)

    def tables(self, field: int) -> Iterator["_Table"]:
        return (_Table(self._data, place) for place in self.items(field, 4))

    def _place(self, field: int) -> int:
        index = self._start - _number(self._data, "i", self._start)
        if 4 + 2 * field >= _number(self._data, "H", index):
            return 0
        offset = _number(self._data, "H", index + 4 + 2 * field)
        return offset and self._start + offset


def sizes_in(data: bytes) -> Iterator[int]:
    """Of a file or a stream. There may be no end of them, so add them up as they come."""
    if data.startswith(_MAGIC):
        if not data.endswith(_MAGIC):
            raise ValueError("it is cut short")
        footer = _Table(data, len(data) - 10 - _number(data, "i", len(data) - 10))
        yield from _in_schema(footer.table(1))
        yield from _in_notes(footer, 4)
        for block in (*footer.items(2, 24), *footer.items(3, 24)):
            start = _number(data, "q", block)
            body = start + _number(data, "i", block + 8)
            yield from _in_message(data, _Table(data, _header_at(data, start)), body)
        return
    start = 0
    while start < len(data):
        header = _header_at(data, start)
        if not (length := _number(data, "I", header - 4)):
            return
        yield from _in_message(data, message := _Table(data, header), header + length)
        start = header + length + message.number(3, "Q")


def _header_at(data: bytes, start: int) -> int:
    """After its length, which a marker precedes in all but the oldest data."""
    return start + (8 if _number(data, "i", start) == -1 else 4)


def _in_message(data: bytes, message: _Table, body: int) -> Iterator[int]:
    yield PART_BYTES
    yield from _in_notes(message, 4)
    kind, header = message.number(1, "B"), message.table(2)
    if kind == _SCHEMA:
        yield from _in_schema(header)
    elif kind in (_DICTIONARY, _BATCH):
        batch = header.table(1) if kind == _DICTIONARY else header
        yield PART_BYTES * len(batch.items(1, 16))
        for buffer in batch.items(2, 16):
            start, size = body + _number(data, "q", buffer), _number(data, "Q", buffer + 8)
            if size and _FRAME.match(data, start + 8):
                plain = _number(data, "Q", start)
                size = max(size, plain if plain < 2**48 else 0)  # more is a value by chance
            yield PART_BYTES + size


def _in_schema(schema: _Table) -> Iterator[int]:
    yield from _in_notes(schema, 2)
    for field in schema.tables(1):
        yield from _in_field(field)


def _in_field(field: _Table) -> Iterator[int]:
    yield FIELD_BYTES + 4 * len(field.items(0))  # each library copies the name
    if field.number(2, "B") == _TIMESTAMP:
        yield 4 * len(field.table(3).items(1))
    yield from _in_notes(field, 6)
    for child in field.tables(5):
        yield from _in_field(child)


def _in_notes(table: _Table, field: int) -> Iterator[int]:
    for note in table.tables(field):
        yield PART_BYTES + len(note.items(0)) + len(note.items(1))


def _number(data: bytes, kind: str, place: int) -> int:
    try:
        number: int = _READERS[kind](data, place if place >= 0 else len(data))[0]
    except (struct.error, OverflowError):
        raise ValueError("it is damaged or cut short") from None
    return number
