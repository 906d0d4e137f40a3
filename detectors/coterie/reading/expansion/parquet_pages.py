"""Reads the headers of Parquet's pages, which say how much memory decoding takes.

No library exposes them, so this parses the little that it needs of Thrift's compact protocol.
The numbers of the fields are those of parquet.thrift.
"""

from collections.abc import Iterator
from typing import IO, Any, NamedTuple

# The fields of a PageHeader, and of the header of each kind of page inside it.
_UNCOMPRESSED_SIZE, _COMPRESSED_SIZE, _DATA, _DICTIONARY, _DATA_V2 = 2, 3, 5, 7, 8
_VALUE_COUNT, _ENCODING, _ENCODING_V2 = 1, 2, 4
_DELTA_BYTE_ARRAY = 7  # the encoding in which a value shares a prefix with the one before
# Thrift's types.
_BOOLEANS, _INTEGERS, _BINARY, _STRUCT = (1, 2), (4, 5, 6), 8, 12


class ParquetPage(NamedTuple):
    """What a page's header declares.

    Attributes:
        size: Its bytes once it is decompressed.
        values: The number of its values.
        shares_prefixes: Whether each of its values may decode to the length of the whole page.
        is_dictionary: Whether other pages may refer to each of its values any number of times.
    """

    size: int
    values: int
    shares_prefixes: bool
    is_dictionary: bool


def pages_of(file: IO[bytes], chunk: Any) -> Iterator[ParquetPage]:
    """Yield the pages of one column of one row group. `chunk` is pyarrow's metadata for it."""
    starts = (chunk.dictionary_page_offset, chunk.data_page_offset)
    offset = min(filter(None, starts), default=0)
    end = offset + chunk.total_compressed_size
    while 0 < offset < end:
        file.seek(offset)
        header = _read_struct(file)
        inner = header.get(_DATA) or header.get(_DATA_V2) or header.get(_DICTIONARY)
        inner = inner or {_VALUE_COUNT: 0}
        size, compressed_size = header[_UNCOMPRESSED_SIZE], header[_COMPRESSED_SIZE]
        if min(size, compressed_size, inner[_VALUE_COUNT]) < 0:
            raise ValueError("a page has a negative size")
        encoding = inner.get(_ENCODING_V2 if _DATA_V2 in header else _ENCODING)
        shares_prefixes, is_dictionary = encoding == _DELTA_BYTE_ARRAY, _DICTIONARY in header
        yield ParquetPage(size, inner[_VALUE_COUNT], shares_prefixes, is_dictionary)
        offset = file.tell() + compressed_size


def _read_struct(file: IO[bytes]) -> dict[int, Any]:
    """Return a struct's integers and inner structs by the numbers of their fields."""
    fields, field = dict[int, Any](), 0
    while byte := file.read(1)[0]:
        step, kind = byte >> 4, byte & 15
        field = field + step if step else _read_zigzag(file)
        if kind in _INTEGERS:
            fields[field] = _read_zigzag(file)
        elif kind == _BINARY:
            file.seek(_read_varint(file), 1)
        elif kind == _STRUCT:
            fields[field] = _read_struct(file)
        elif kind not in _BOOLEANS:
            raise ValueError("a page's header is damaged")
    return fields


def _read_varint(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = file.read(1)[0]
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError("a page's header is damaged")


def _read_zigzag(file: IO[bytes]) -> int:
    value = _read_varint(file)
    return (value >> 1) ^ -(value & 1)
